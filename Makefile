PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-lowest validate lint benchmark

run: $(VENV)/.core
	$(BIN)/chagas run village --replicates 60 --seed 1

test: $(VENV)/.test
	$(BIN)/pytest -n auto --dist worksteal

# Old libraries call what their own, newer dependencies have deprecated.
test-lowest: .venv-lowest/.test
	.venv-lowest/bin/pytest -n auto --dist worksteal -W ignore::DeprecationWarning

# pytest already fills the cores, so the tests start no workers of their own unless they ask.
validate: $(VENV)/.test
	LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest -m slow -n auto --dist worksteal
	LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest -p tests.wrong_models -m wrong_model -n auto --dist worksteal

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Starsim needs Python 3.12 or later, and without it the rest still runs.
benchmark: $(VENV)/.benchmark
	-$(BIN)/python -m pip install --quiet --no-deps "starsim>=4"
	$(BIN)/python -m experiments.benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Made afresh, so that the libraries' own dependencies are those that a new user would get.
.venv-lowest/.test: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/lowest.py > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/constraints.txt --editable ".[test]"
	touch $@

# Each of these files records that the extra of its name is installed.
$(VENV)/.test $(VENV)/.lint $(VENV)/.benchmark: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
