PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests read real files from here, once `make mirror` has filled it.
MIRROR = $${POPSTORE_MIRROR:-$(wildcard .mirror)}
PYTEST = POPSTORE_MIRROR="$(MIRROR)" OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -rs

.PHONY: demo install mirror test test-slow lint reference outputs benchmarks

demo: install
	@$(BIN)/popstore demo

install: .venv/installed

mirror: .venv/installed-dev
	$(BIN)/python tests/support/real_files.py .mirror

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev .venv/oldest-duckdb
	OLDEST_DUCKDB="$(CURDIR)/.venv/oldest-duckdb" $(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/typecheck

reference: install
	$(BIN)/python docs/write_reference.py
	$(BIN)/python tests/support/public_surface.py

outputs: install
	$(BIN)/python docs/run_examples.py

benchmarks: .venv/installed-dev
	$(BIN)/python benchmarks/run.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "popstore needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing popstore and its dependencies into .venv, which takes a few minutes the first time."
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[dev]"
	@touch .venv/installed $@

.venv/oldest-duckdb: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-warn-conflicts --target $@ duckdb==1.2.0
