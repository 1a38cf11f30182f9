# Every target does its own set-up, in .venv, with the versions pinned in constraints.txt.

PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint docs faults bench wheel pin

demo: .venv/.runtime  ## simulated instruments and the real daemon; ARGS="--duration 60"
	$(BIN)/skystation demo $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs  ## the manual as a searchable site in site/; fails on a broken link
	$(BIN)/mkdocs build
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory site"

faults: .venv/.test  ## the fault harness at full length
	$(BIN)/pytest -q -s tests/faults --long $(ARGS)

bench: .venv/.bench  ## speed and size beside the peers; ARGS="--quick", or rows, as in ARGS="merge scans"
	$(BIN)/python -m benchmarks $(ARGS)

wheel: .venv/.test
	$(BIN)/python -m build --wheel

pin: .venv/.test .venv/.bench .venv/.docs  ## write constraints.txt from what is installed
	$(BIN)/python -m pip list --format freeze --exclude skystation --exclude pip > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[web]'
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	touch $@ .venv/.runtime

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[bench]'
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[docs]'
	touch $@
