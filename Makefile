# Every target does its own set-up, in .venv, with the versions pinned in constraints.txt.

PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint faults bench wheel pin

demo: .venv/.runtime  ## simulated instruments and the real daemon; ARGS="--duration 60"
	$(BIN)/skystation demo $(ARGS)

test: .venv/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/.test  ## the fault harness at full length
	$(BIN)/pytest -q -s tests/faults --long $(ARGS)

bench: .venv/.bench  ## speed and size beside the peers; ARGS="--quick", or rows, as in ARGS="merge scans"
	$(BIN)/python -m benchmarks $(ARGS)

wheel: .venv/.test
	$(BIN)/python -m build --wheel

pin: .venv/.test .venv/.bench  ## write constraints.txt from what is installed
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
