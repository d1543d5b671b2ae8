PYTHON ?= python3
BIN := .venv/bin
VIEW := build/view
SPREAD := -n auto --dist loadfile --no-loadscope-reorder
LOWEST ?= build/lowest
# uv is used if it is there; `make UV=` leaves it out. Failing that, Python's own pip, which spares setting one up first.
UV ?= $(shell command -v uv)
OWN_PIP = $(shell $(PYTHON) -c 'import pip; assert int(pip.__version__.split(".")[0]) >= 23; print(1)' 2>/dev/null)
PIP = $(if $(OWN_PIP),$(PYTHON) -m pip --python $(BIN)/python,$(BIN)/python -m pip)
# Compiling every module beforehand takes longer than the rest of the installation, and few are ever imported.
INSTALL = $(if $(UV),"$(UV)" pip install --python $(BIN)/python,$(PIP) install --no-compile) --quiet pip --editable
# Those few must then be kept, or every process compiles them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo serve test lint bench cities installs lowest

demo: .venv/.core
	$(BIN)/siaga compare medan

serve: .venv/.web
	$(BIN)/siaga serve medan --open

test: .venv/.test
	$(BIN)/pytest $(SPREAD)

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

# A wheel, and a git URL with each extra, installed and run outside the checkout.
installs:
	$(PYTHON) tests/installs.py $(if $(UV),--uv "$(UV)") $(ONLY)

# The tests, with the lowest versions that pyproject.toml allows. Another numba must not overwrite the usual kernels.
lowest:
	$(if $(UV),,$(error Only uv can choose the lowest versions: install it, or give its path as UV=))
	$(PYTHON) -m venv --without-pip $(LOWEST)
	"$(UV)" pip install --python $(LOWEST)/bin/python --quiet --resolution lowest-direct --editable '.[test]'
	NUMBA_CACHE_DIR="$(abspath $(LOWEST))/kernels" $(LOWEST)/bin/pytest $(or $(ONLY),$(SPREAD))

$(BIN)/python:
	$(PYTHON) -m venv $(if $(UV)$(OWN_PIP),--without-pip) .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.lint: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	touch $@ .venv/.test

.venv/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
