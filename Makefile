PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The folder of public data. Without it, the tests that need it skip.
DATA ?=

.PHONY: demo install test lint schemas constraints

demo: install
	$(BIN)/ridebound demo

install: $(VENV)/.installed

# Many tests wait on a broker or a browser, so three workers are quicker than two, even on two cores.
test: $(VENV)/.developing
	RIDEBOUND_DATA="$(DATA)" $(BIN)/pytest -n 3 --dist worksteal

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: install
	$(BIN)/python -m messages.schemas docs/schemas

# Pins every package at the version that is installed.
constraints: $(VENV)/.developing
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,postgres]"
	touch $@ $(VENV)/.installed
