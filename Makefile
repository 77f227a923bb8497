PYTHON ?= python3
BIN := .venv/bin
# A third process fills the time in which the tests of Ray wait.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-all lint docs install

demo: .venv/.installed
	$(BIN)/mlls-dist sweep mlls_dist/cli/starter.toml --out results/demo
	$(BIN)/mlls-dist report results/demo

test: .venv/.dev
	$(PYTEST) -m 'not slow' $(ARGS)

test-all: .venv/.dev
	$(PYTEST) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/python docs/write_api.py
	$(BIN)/mkdocs build --strict

install: .venv/.installed

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("mlls-dist needs Python 3.11 or newer; try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	@echo "Installing, and compiling the solver. That takes two or three minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.dev: .venv/.installed
	MLLS_COMPILE=0 $(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
