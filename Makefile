# Each target makes the environment it needs, in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests that meet JAX, NumPyro, ArviZ and pandas most directly. Empty runs them all.
NEWEST_TESTS ?= tests/series tests/io/test_tables.py tests/io/test_saved_fits.py \
	tests/api/test_fit.py tests/structural/test_published.py

# Tests start many processes, and each would compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint unit newest benchmark clean

demo: $(VENV)/installed
	$(BIN)/bayes-agri demo

test: $(BIN)/uv
	$(MAKE) --no-print-directory --jobs 2 newest lint unit

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

newest: $(BIN)/uv
	.ci/newest $(BIN) $(NEWEST_TESTS)

benchmark: $(VENV)/installed-dev
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks.speed

clean:
	rm -rf $(VENV) demo-results

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayes-agri needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
	touch $@ $(VENV)/installed
