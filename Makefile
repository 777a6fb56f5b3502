# Each target sets up what it needs, in .venv. Needs Python 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
IS_NEW_ENOUGH := import sys; assert sys.version_info >= (3, 11)

.PHONY: demo test test-windows test-platforms lint package wheel components

demo: $(VENV)/installed
	"$(BIN)/xrverb" demo

test: $(VENV)/installed-dev components
	PATH="$(BIN):$$PATH" "$(BIN)/pytest" -n 2 --dist loadfile $(PYTEST_FLAGS)

# Runs xrverb in Windows Python, under Wine. Its first run installs and compiles for some minutes.
test-windows: $(VENV)/installed-dev components
	PATH="$(BIN):$$PATH" "$(BIN)/pytest" .ci/windows $(PYTEST_FLAGS)

# Runs the exported library under Wine and qemu, and links it for the rest.
test-platforms: $(VENV)/installed-dev components
	bash -c 'source .ci/install.sh; debian_packages wine wine64 libc6-arm64-cross binutils'
	PATH="$(BIN):$$PATH" "$(BIN)/pytest" .ci/platforms $(PYTEST_FLAGS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Installs the wheel, then the git URL, into an empty environment, and uses each.
package: | $(VENV)/usable
	"$(BIN)/python" .ci/check_package.py

# A wheel for this system and Python that carries its machine code, in dist/.
wheel: $(VENV)/installed
	"$(BIN)/python" .ci/build_wheel.py

# The sound servers, engines and browser that the tests drive.
components:
	bash .ci/components

# An environment that fails, or that an older Python made, is not kept.
$(VENV)/usable:
	@$(PYTHON) -c '$(IS_NEW_ENOUGH)' 2>/dev/null || { \
	    echo "xrverb needs Python 3.11 or newer, and $(PYTHON) is $$($(PYTHON) -V 2>&1 | grep ^Python || echo missing)." \
	        "Install one, and name it: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	@"$(BIN)/python" -c '$(IS_NEW_ENOUGH); import pip' 2>/dev/null || \
	    $(PYTHON) -m venv $(if $(wildcard $(VENV)/pyvenv.cfg),--clear) "$(VENV)" || { \
	    test ! -f "$(VENV)/pyvenv.cfg" || rm -rf "$(VENV)"; exit 1; }
	@touch "$@"

$(VENV)/installed: pyproject.toml | $(VENV)/usable
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[web]"
	touch "$@"

$(VENV)/installed-dev: pyproject.toml | $(VENV)/usable
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[dev]"
	touch "$@" "$(VENV)/installed"
