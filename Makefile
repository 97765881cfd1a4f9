# PYTHON picks the stack: 3.11 installs PyMC 5, 3.12 and later install PyMC 6.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# `make UV=` installs with pip although uv is there.
UV ?= $(shell command -v uv)
# Like uv, pip can leave byte-compiling to the first import: most modules are never imported.
INSTALL = $(if $(UV),"$(UV)" pip install --python $(BIN)/python,$(BIN)/python -m pip install --no-compile) --quiet
INSTALLER = $(if $(UV),uv,pip (uv would be faster))

.PHONY: demo test lint notebooks docs install

demo: $(VENV)/.has-ppcheck
	@echo "Fitting a model of 392 cars, diagnosing it and revising it. The first run also compiles."
	$(BIN)/ppcheck diagnose models/auto.py --seed 1
	$(BIN)/ppcheck revise models/auto.py --seed 1

test: install
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	PYTHONPATH=.ci $(BIN)/lint-imports --no-cache

notebooks: install
	$(BIN)/python notebooks/run.py

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The manual is at build/docs/index.html"

install: $(VENV)/.has-dev

$(VENV)/pyvenv.cfg:
	@echo "Making an environment in $(VENV)."
	@$(PYTHON) -m venv $(VENV)

$(VENV)/.has-ppcheck: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "Installing ppcheck, PyMC and ArviZ with $(INSTALLER). This happens once."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "Installing ppcheck and its $* tools with $(INSTALLER). This happens once."
	@$(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/.has-ppcheck
