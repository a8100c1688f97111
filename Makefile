PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# As pip does for an ordinary install. Where Python writes no bytecode, each worker would compile.
COMPILE := $(BIN)/python -m compileall -q hopnet launcher

.PHONY: run test lint setup paper bench campaign soak

run: $(VENV)/.base
	$(BIN)/hopnet run

# Bytecode is kept whatever the environment says, or each process would compile the same files.
test: $(VENV)/.test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 7 --dist loadgroup

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Everything that the other targets would install, for use before going offline.
setup: $(VENV)/.lint

paper: $(VENV)/.base
	$(BIN)/python -m launcher.paper

bench: $(VENV)/.test
	$(BIN)/python -m benchmarks

campaign soak: $(VENV)/.test
	$(BIN)/python -m benchmarks.$@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hopnet needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@$(COMPILE)
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	@$(COMPILE)
	@touch $(VENV)/.base $@

$(VENV)/.lint: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	@$(COMPILE)
	@touch $(VENV)/.base $(VENV)/.test $@
