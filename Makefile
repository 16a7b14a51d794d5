# The first of these that is new enough makes the environment. `make demo PYTHON=/path/to/python` names another.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14
FITS := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
FIT_PYTHON = $(shell for python in $(PYTHON); do $$python $(FITS) && echo $$python && break; done)
NO_PYTHON = $(error reshuffle needs Python 3.11 or later; install one, or name it with PYTHON=/path/to/python)
BIN := .venv/bin
# An environment whose Python is too old, or has gone, is made again.
UNFIT := $(shell $(BIN)/python $(FITS) || echo unfit)
# `make demo CPU=1` leaves out CUDA. The environment then stays that way.
CPU_ONLY := $(if $(filter-out 0,$(CPU))$(wildcard .venv/.cpu),--cpu)
# A mark of what is installed is named after the list of files, so that adding or removing one links them again.
FILES := find api checkpoints cli data examples infer models train web -type f ! -name '*.pyc' ! -name '.*'
STATE := $(firstword $(shell $(FILES) | sort | cksum))$(CPU_ONLY)
HAS := build/.has-$(STATE)

.PHONY: demo web test lint install constraints unfit

demo: $(HAS)-photo
	$(BIN)/reshuffle stylize examples/astronaut.jpg -s examples/summertime.jpg -o out/demo.png
	@echo 'To have the command reshuffle in this terminal, run: . $(BIN)/activate'

web: $(HAS)-web $(HAS)-vision
	$(BIN)/reshuffle serve

test: install
	$(BIN)/python -m pytest
	$(BIN)/python -m pytest --cuda -n0 --quiet tests/test_cuda.py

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

.venv/pyvenv.cfg: $(UNFIT)
	$(or $(FIT_PYTHON),$(NO_PYTHON)) -m venv --clear .venv || { rm -rf .venv; exit 1; }

$(HAS)-%: .venv/pyvenv.cfg pyproject.toml constraints.txt
	$(BIN)/python install.py --pinned --editable $(CPU_ONLY) $(filter-out photo,$*)
	$(if $(CPU_ONLY),touch .venv/.cpu)
	find build -maxdepth 1 -name '.has-*' ! -name '.has-$(STATE)-*' -delete
	touch $@
