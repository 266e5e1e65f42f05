# Each target sets up what it needs in .venv. Choose an interpreter with: make demo PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo check test lint docs benchmark

demo: .venv/.installed
	$(BIN)/varena demo

# Many tests start a process, which would compile the source again where Python writes no bytecode.
# xdist's own order would leave the files with a few long tests to the end.
test: .venv/.developing
	$(BIN)/python -m compileall -q framework plugins
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

check: .venv/.developing
	$(BIN)/pytest -n auto --dist loadfile -m 'not slow'

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, which opens at site/index.html. Any warning is an error.
docs: .venv/.documenting
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir .docs_cache . site

# The peers get an environment of their own.
benchmark: .peers/.installed
	.peers/bin/python benchmarks/peers.py
	.peers/bin/python benchmarks/comparisons_speed.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "varena needs Python 3.11 or later. Name one with PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed .venv/.documenting

.venv/.documenting: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	@touch $@ .venv/.installed

.peers/.installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv .peers
	.peers/bin/pip install --quiet --editable . --requirement benchmarks/peers.txt
	@touch $@
