# Needs only make and Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
TOPOLOGY ?= topologies/ring10.yaml
BIN := .venv/bin
# pip compiles no editable package, and where Python writes no bytecode itself every start would do it anew.
COMPILE := $(BIN)/python -m compileall -q dkfnode launcher

.PHONY: run install test test-slow lint bench

run: install
	$(BIN)/dkf-launch $(TOPOLOGY)

install: .venv/installed

# Tests that follow the wall clock go second, when the others no longer compete with them for the processor.
test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist loadgroup -m "not realtime and not slow"
	$(BIN)/pytest -m "realtime and not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist loadgroup -m "not realtime and slow"
	$(BIN)/pytest -n 2 --dist loadgroup -m "realtime and slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.performance

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(COMPILE)
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(COMPILE)
	touch $@ .venv/installed

$(BIN)/pip:
	$(PYTHON) tools/make_venv.py .venv
