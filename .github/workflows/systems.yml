# The README's commands on the systems that .ci/run cannot reach.
name: Windows and macOS

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        python: ["3.11", "3.14"]  # the oldest and the newest that pyproject.toml allows
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/cache@v6
        with:
          path: .mirror
          key: mirror-${{ hashFiles('tests/real_files.toml') }}
          restore-keys: mirror-
      - run: python run.py demo
      - run: python run.py mirror
      - run: .venv/bin/popstore build kenya --mirror .mirror
        if: runner.os != 'Windows'
      - run: .venv\Scripts\popstore build kenya --mirror .mirror
        if: runner.os == 'Windows'
      - run: python run.py test
        env:
          CI: ""  # With CI set a skip fails, and some tests need what these systems lack.
