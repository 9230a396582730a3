PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv/lowest
TORCH ?= .venv/torch/site-packages
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test test-lowest lint bench docs check-tex check-browser check-torch check-slurm check-image check-compose

run: .venv/.installed
	$(BIN)/irs-slp sweep experiment=quickstart

test: .venv/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest $(or $(TESTS),--numprocesses 3 --dist loadfile)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

docs: .venv/.installed-docs
	$(BIN)/python -m docs.scripts.reference
	$(BIN)/mkdocs build --quiet

check-tex: .venv/.installed-dev
	$(BIN)/python -m pytest tests/checks/test_manuscript.py

check-browser: .venv/.installed-dev
	$(BIN)/python -m pytest --capture=no tests/checks/test_browser.py

check-torch: .venv/.installed-dev $(TORCH)/.installed
	PYTHONPATH=$(abspath $(TORCH)) $(BIN)/python -m pytest tests/checks/test_torch.py

check-slurm check-image check-compose: check-%: .venv/.installed-dev
	$(BIN)/python -m pytest tests/checks/test_$*.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[docs]'
	touch $@ .venv/.installed

$(TORCH)/.installed: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --target $(TORCH) torch==2.13.0
	touch $@

$(LOWEST)/.installed: pyproject.toml docs/scripts/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python docs/scripts/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@
