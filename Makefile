# The tasks are in run.py, which also works where there is no make.
PYTHON ?= python3
BIN := .venv/bin
TASKS := demo test test-slow install install-dev mirror reference outputs benchmarks

.PHONY: $(TASKS) lint

$(TASKS):
	@$(PYTHON) run.py $@

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/typecheck
