# `make demo` and `make test` need only Python 3.11 or later. Both install into .venv.
PYTHON ?= python3
# Lhotse needs torch. On Linux the usual build is several GB; the README says how to name the CPU build here.
TORCH ?= torch==2.13.0
VENV := .venv
PIP := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo test lint

demo: $(VENV)/.demo
	egs/demo/run.sh

test: $(VENV)/.test
	$(VENV)/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	touch $@

$(VENV)/.test: pyproject.toml $(VENV)/.created
	$(PIP) $(TORCH)
	$(PIP) --editable ".[test]"
	touch $@

$(VENV)/.demo $(VENV)/.lint: $(VENV)/.%: pyproject.toml $(VENV)/.created
	$(PIP) --editable ".[$*]"
	touch $@
