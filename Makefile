# Every target installs what it needs into .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# mypy and import-linter cannot follow an editable install's package-dir, so they read a copy laid out as installed.
TREE := build/tree

.PHONY: demo test lint bench install

demo: install
	$(BIN)/equiwatt run district

test: install
	$(BIN)/pytest -n auto --dist loadfile $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE)/equiwatt && mkdir -p $(TREE)
	cp -Rp cosim $(TREE)/equiwatt && cp -Rp scenarios simulators controllers hil $(TREE)/equiwatt
	cd $(TREE) && $(BIN)/mypy --config-file ../../pyproject.toml -p equiwatt
	cd $(TREE) && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache

bench: install
	$(BIN)/python benchmarks/all.py $(ARGS)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@
