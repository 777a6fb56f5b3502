# Each target sets up what it needs, in .venv. Needs Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint package components

demo: $(VENV)/installed
	"$(BIN)/xrverb" demo

test: $(VENV)/installed-dev components
	"$(BIN)/pytest" -n 2 --dist loadfile $(PYTEST_FLAGS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Installs the wheel, then the git URL, into an empty environment, and uses each.
package:
	$(PYTHON) .ci/check_package.py

# The sound servers, engines and browser that the tests drive.
components:
	bash .ci/components

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/installed: pyproject.toml $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[web]"
	touch "$@"

$(VENV)/installed-dev: pyproject.toml $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[dev]"
	touch "$@" "$(VENV)/installed"
