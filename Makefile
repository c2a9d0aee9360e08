# Each target makes the environment it needs, in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint unit wheel benchmark clean

demo: $(VENV)/installed
	$(BIN)/bayes-agri demo

# Installing and linting each keep one core busy, so the check of the wheel runs beside them.
test:
	$(MAKE) --no-print-directory --jobs 2 wheel lint unit

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

wheel: | $(BIN)/python
	.ci/check-wheel $(BIN)/python

benchmark: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) demo-results

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayes-agri needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
