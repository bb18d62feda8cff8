PYTHON ?= python3
VENV   ?= .venv
BIN    := $(VENV)/bin
PIP    := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
DIST   ?= dist
NPM    := clients/js/node_modules/.installed

# The distribution's own interpreter is what users have, and is often an older patch release than $(PYTHON).
SYSTEM_PYTHON ?= /usr/bin/python3
SYSTEM_VENV   := $(VENV)/system

.PHONY: demo deb test test-suite test-system-python lint bench docs soak fuzz system-packages

demo: $(VENV)/.product
	@$(BIN)/fido-bridge demo

# For the distribution that it runs on: see docs/install.md.
deb:
	@packaging/build $(DIST)

test: lint
	@$(MAKE) --no-print-directory --jobs 2 --keep-going test-suite test-system-python

test-suite: $(VENV)/.tests
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

test-system-python: $(VENV)/.tests
	@tests/rigs/on-system-python $(SYSTEM_PYTHON) $(SYSTEM_VENV)

lint: $(VENV)/.tests $(NPM)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm --prefix clients/js run --silent lint

# Prints the table in docs/performance.md. ARGS names the comparisons, or is `--skip guest`.
bench: $(VENV)/.tests
	@$(BIN)/python -m benchmarks $(ARGS)

# Rewrites the pages, and the client packages' types, that are generated from the code.
docs: $(VENV)/.product
	$(BIN)/python -m tests.docs.generated

# Both take minutes: see docs/reliability.md.
soak: $(VENV)/.tests
	$(BIN)/python -m tests.rigs.offline -s tests/soak/full.py
	$(BIN)/python -m tests.rigs.offline tests/soak/sensitivity.py

fuzz: $(VENV)/.fuzz
	$(BIN)/python -m tests.fuzz $(ARGS)

system-packages:
	@tests/rigs/install-packages

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fido-bridge needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# pyscard has no wheel, so NFC comes only where it can be compiled.
$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	@if [ -e /usr/include/PCSC/winscard.h ] && $(PIP) pyscard; then :; else \
		echo "NFC is off: it needs a C compiler and the PC/SC headers (libpcsclite-dev). USB works without."; fi
	@touch $@

$(VENV)/.tests: pyproject.toml constraints.txt | system-packages $(BIN)/pip
	$(PIP) --editable '.[postgres,test]' --editable clients/python
	@if [ -e /usr/include/PCSC/winscard.h ]; then $(PIP) pyscard; fi
	@touch $@ $(VENV)/.product

# Debian's nodejs comes without npm, and NodeSource's conflicts with it. Of Electron, only the types are used.
$(NPM): clients/js/package.json | system-packages
	@command -v npm >/dev/null || tests/rigs/install-packages npm
	cd clients/js && ELECTRON_SKIP_BINARY_DOWNLOAD=1 npm install --ignore-scripts --include=dev --no-audit --no-fund --loglevel=error
	@touch $@

$(VENV)/.fuzz: $(VENV)/.tests
	$(PIP) --editable '.[fuzz]'
	@touch $@
