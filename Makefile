PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint bench docs

demo: .venv/.base
	$(BIN)/spectrail demo

test: .venv/.dev
	$(BIN)/pytest

test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest tests/test_end_to_end.py tests/test_released_libraries.py tests/index/storage

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

bench: .venv/.dev
	$(BIN)/python -m bench.speed.search

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet -r .venv-lowest/lowest.txt --editable . pytest hypothesis
	touch $@
