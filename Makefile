# Needs only Python 3.11+ and make. Everything is installed into .venv.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
HOST ?= 127.0.0.1
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test test-slow lint schemas bench constraints

run: .venv/.demo
	$(BIN)/tailrank demo --host $(HOST) --port $(PORT)

# The tests start many processes, which should neither compile the source again nor each take every core.
# Many wait for a timeout or a restart, so three at once suit even two cores.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest --quiet --numprocesses 3 --dist worksteal

test: .venv/.test
	$(PYTEST) -m "not slow"

test-slow: .venv/.test
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m tools.schemas --check
	$(BIN)/python -m tools.compatibility

schemas: .venv/.dev
	$(BIN)/python -m tools.schemas

bench: .venv/.test
	$(BIN)/python -m benchmarks

# Pins what is installed. Upgrade with pip first.
constraints: .venv/.dev
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing tailrank[$*] into .venv…"
	@$(INSTALL) --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	$(if $(PYTHON),,$(error Tailrank needs Python 3.11 or newer; name one with PYTHON=))
	$(PYTHON) -m venv .venv
