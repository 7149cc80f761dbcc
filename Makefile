PYTHON ?= python3
BIN := .venv/bin
# Each extra is installed once, and again when what it depends on changes.
RUNTIME := .venv/runtime.installed
TOOLS := .venv/tools.installed
# PyPSA brings numexpr and bottleneck, which change how pandas computes, so it is kept apart.
PEERS := .venv-bench/peers.installed

export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: demo test quick lint bench pins

demo: $(RUNTIME)
	$(BIN)/gridwright demo

# Files keep their order, so that the slow ones of tests/pipelines do not end on one core.
test: $(TOOLS)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# The tests that need no server, browser or season.
quick: $(TOOLS)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m "not slow" --ignore tests/pipelines

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# NAMES chooses among the benchmarks, as in `make bench NAMES="chp rules"`.
bench: $(PEERS)
	.venv-bench/bin/python -m benchmarks $(NAMES)

# Pins the newest versions that pyproject.toml allows. Run the tests before you commit them.
pins:
	rm -rf .venv
	$(MAKE) $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python .venv-bench/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Gridwright needs Python 3.11 to 3.14; name one with PYTHON=")'
	$(PYTHON) -m venv $(@:/bin/python=)

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dask,mqtt]"
	touch $@

$(TOOLS): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ $(RUNTIME)

$(PEERS): pyproject.toml constraints.txt | .venv-bench/bin/python
	.venv-bench/bin/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	touch $@
