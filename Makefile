PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
PACKAGES := checkpoints cli data infer models train

.PHONY: demo test lint install

demo: $(INSTALLED)
	$(BIN)/reshuffle stylize examples/cat.jpg -s examples/starry-night.jpg -o out/demo.png

test: $(INSTALLED)
	$(BIN)/python -m pytest

# mypy cannot follow the editable install, so it gets links laid out as the installed package.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/reshuffle
	ln -s $(foreach path,$(wildcard api/*.py) $(PACKAGES),"$(CURDIR)/$(path)") build/typed/reshuffle
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p reshuffle

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
