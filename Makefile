# Each target makes the environment it needs, in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# For `newest` and `lowest`: the tests that meet other libraries most directly. Empty runs them all.
# The results folder's tests are slow, and use little but the standard library.
READING := tests/series tests/io tests/released tests/faults/test_reading.py \
	tests/weather/test_by_month.py --ignore tests/io/test_results_folder.py
newest: VERSION_TESTS ?= $(READING) tests/api/test_fit.py tests/api/test_forks.py \
	tests/api/test_runtime.py tests/many/test_cluster.py tests/test_compile_cache.py \
	tests/structural/test_published.py tests/test_xla_flags.py \
	tests/faults/test_comparisons.py::test_loo_pit_is_uniform_for_a_right_model
# The lowest JAX is the one that `unit` has on Python 3.11.
lowest: VERSION_TESTS ?= $(READING) tests/many/test_cluster.py

# Tests start many processes, and each would compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint unit slow newest lowest benchmark gpu-check docs guides clean

demo: $(VENV)/installed
	$(BIN)/bayes-agri demo

test: lint unit

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

slow: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

newest lowest: $(BIN)/uv
	.ci/with-versions $@ $(BIN) $(VERSION_TESTS)

benchmark: $(VENV)/installed-dev
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks.models
	$(BIN)/python -m benchmarks.models --cold
	$(BIN)/python -m benchmarks.speed

# For a GPU, first install JAX for it in the environment. With none, the CPU stands in.
gpu-check: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.gpu_check

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict

# Redraws the guides' pictures and outputs. GUIDES lists some pages' paths; empty takes them all.
guides: $(VENV)/installed
	$(BIN)/python -m docs.scripts.guides $(GUIDES)

clean:
	rm -rf $(VENV) demo-results site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayes-agri needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-docs: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[docs]'
	touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
	touch $@ $(VENV)/installed
