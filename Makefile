PYTHON ?= python3
BIN := .venv/bin
# `make demo CPU=1` leaves out CUDA. The environment then stays that way.
CPU_ONLY := $(if $(filter-out 0,$(CPU))$(wildcard .venv/.cpu),--cpu)
# A mark of what is installed is named after the list of files, so that adding or removing one links them again.
FILES := find api checkpoints cli data examples infer models train web -type f ! -name '*.pyc' ! -name '.*'
STATE := $(firstword $(shell $(FILES) | sort | cksum))$(CPU_ONLY)
HAS := build/.has-$(STATE)

.PHONY: demo web test lint install constraints

demo: $(HAS)-photo
	$(BIN)/reshuffle stylize examples/astronaut.jpg -s examples/summertime.jpg -o out/demo.png

web: $(HAS)-web
	$(BIN)/reshuffle serve

test: install
	$(BIN)/python -m pytest

lint: install node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	npm run --silent lint

install: $(HAS)-dev

# Keeps every pin that still fits. UPGRADE=--upgrade takes the newest.
constraints: install
	echo faiss-cpu | $(BIN)/uv pip compile pyproject.toml - --all-extras --universal --python-version 3.11 $(UPGRADE) \
		--quiet --no-annotate --custom-compile-command 'make constraints' --output-file constraints.txt

node_modules: package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

$(HAS)-%: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(BIN)/python install.py --pinned --editable $(CPU_ONLY) $(filter-out photo,$*)
	$(if $(CPU_ONLY),touch .venv/.cpu)
	find build -maxdepth 1 -name '.has-*' ! -name '.has-$(STATE)-*' -delete
	touch $@
