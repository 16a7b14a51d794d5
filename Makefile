PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# A strict editable install links each file into one package, which editors and mypy can follow.
EDITABLE := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict
# Named after the list of files, so that adding or removing one links them again.
FILES := find api checkpoints cli data examples infer models train web -type f ! -name '*.pyc' ! -name '.*'
LINKED := build/.linked-$(firstword $(shell $(FILES) | sort | cksum))

.PHONY: demo web test lint install

demo: install
	$(BIN)/reshuffle stylize examples/cat.jpg -s examples/starry-night.jpg -o out/demo.png

web: install
	$(BIN)/reshuffle serve

test: install
	$(BIN)/python -m pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

install: $(LINKED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(LINKED): $(INSTALLED)
	rm -f build/.linked-*
	$(EDITABLE) --no-deps --no-build-isolation --editable .
	touch $@
