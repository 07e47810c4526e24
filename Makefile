# Each target sets up what it needs in .venv, from the tested versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo test test-thorough test-quick coverage lint bench pins surface docs

demo: .venv/.installed
	$(BIN)/indexlab --home indexlab-demo demo
	@echo 'First run: . $(BIN)/activate'

test: .venv/.installed-dev
	$(PYTEST) -m "not thorough"

test-thorough: .venv/.installed-dev
	$(PYTEST) -m thorough

test-quick: .venv/.installed-dev
	HYPOTHESIS_PROFILE=quick $(PYTEST) -q -m "not slow"

coverage: .venv/.installed-dev
	$(PYTEST) -m "not thorough" --cov

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev .venv-peer/.installed
	$(BIN)/python -m benchmarks $(ONLY)

pins: .venv/.installed-dev
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

docs: .venv/.installed
	$(BIN)/python scripts/reference.py
	$(BIN)/python scripts/tutorial.py

surface: .venv/.installed-dev
	$(BIN)/python -m tests.release.surface > tests/release/added.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "indexlab needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.installed

# skfolio installs its own build of cvxpy, so it gets an environment of its own.
.venv-peer/.installed: benchmarks/peer-requirements.txt
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install --quiet -r $<
	@touch $@
