PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test quick lint site wheel-test oldest-test

demo: $(VENV)/core-installed
	$(BIN)/lifetree run models/secured-pension.toml --report demo.html

test: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4

quick: $(VENV)/dev-installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow"

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/dev-installed
	$(BIN)/sphinx-build -q -W --keep-going -E docs build/site

# Installs the wheel without extras, and runs a bundled example outside the checkout.
wheel-test: $(VENV)/dev-installed
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/python -m build --wheel --outdir "$$away" . >/dev/null; \
	$(BIN)/python -m venv "$$away/env"; cd "$$away"; env/bin/pip install -q ./*.whl; \
	env/bin/lifetree examples regular-premium; \
	env/bin/lifetree run regular-premium.toml --report report.html

# Runs the tests with the oldest version of each library that pyproject.toml allows.
oldest-test:
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > "$$away/oldest"; \
	$(PYTHON) -m venv "$$away/env"; "$$away/env/bin/pip" install -q -c "$$away/oldest" ".[dev]"; \
	OMP_NUM_THREADS=1 "$$away/env/bin/pytest" -q -n auto --maxprocesses 4

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lifetree needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/core-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/core-installed
