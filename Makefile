# PYTHON picks the stack: 3.11 installs PyMC 5, 3.12 and later install PyMC 6.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks install

demo: install
	$(BIN)/ppcheck check models/newcomb.py --seed 1

test: install
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check . .ci
	$(BIN)/ruff format --check . .ci
	$(BIN)/mypy
	PYTHONPATH=.ci $(BIN)/lint-imports --no-cache

notebooks: install
	$(BIN)/python notebooks/run.py

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
