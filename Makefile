PYTHON ?= python3
BIN := .venv/bin
VIEW := build/view
# Compiling every module beforehand takes longer than the rest of the installation, and few are ever imported.
INSTALL := $(BIN)/pip install --quiet --no-compile --editable
# Those few must then be kept, or every process compiles them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test lint bench cities

demo: .venv/.core
	$(BIN)/siaga compare medan

serve: .venv/.web
	$(BIN)/siaga serve medan --open

test: .venv/.test
	$(BIN)/pytest -n auto --dist worksteal

# mypy and import-linter cannot follow the package mapping, so they get a copy laid out as it installs.
lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(VIEW) && mkdir -p $(VIEW) && cp -R app $(VIEW)/siaga && cp -R models simulate optimise $(VIEW)/siaga/
	MYPYPATH=$(VIEW) $(BIN)/mypy -p siaga
	PYTHONPATH=$(VIEW) $(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# The cities that the studies in runs/ read.
cities: .venv/.core
	$(BIN)/python runs/make_cities.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.lint: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	touch $@ .venv/.test

.venv/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
