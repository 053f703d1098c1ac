# Every target installs what it needs into .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint docs bench install

demo: install
	$(BIN)/equiwatt run quarter

test: install
	$(BIN)/pytest -n auto --dist loadfile $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: install
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/manual
	@echo "Manual: $(abspath build/manual/index.html)"

bench: install
	$(BIN)/python benchmarks/all.py $(ARGS)

install: $(VENV)/installed
	@$(BIN)/python build_support/source_folders.py

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@
