# Every target sets up .venv by itself.
PYTHON ?= python3
BIN := .venv/bin
# The Spark tests run where Java and the spark extra are present: make test-slow EXTRAS=dev,stats,spark
EXTRAS ?= dev,stats
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal
comma := ,
READY := .venv/.ready-$(subst $(comma),-,$(EXTRAS))

.PHONY: demo test test-slow lint bench generated docs

demo: .venv/.ready
	$(BIN)/kcor demo -o kcor-demo

test: $(READY)
	$(PYTEST) -m "not slow" $(ARGS)

# Spark, the browser, fresh installs, the manual's examples, and the long simulations and mutations.
test-slow: $(READY)
	$(PYTEST) -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m bench $(ARGS)

# The manual as a site, in site/. A broken link is an error.
docs: .venv/.ready-docs
	$(BIN)/mkdocs build --strict

.venv/.ready-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

# The JSON Schemas and the reference pages that are made from the code.
generated: $(READY)
	$(BIN)/python docs/generate.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@ .venv/.ready
