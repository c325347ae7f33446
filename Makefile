PYTHON ?= python3
BIN := .venv/bin
PINS := layers/runtime/requirements.txt

.PHONY: demo dev test check format

demo: .venv/.local
	$(BIN)/authwire demo

dev: .venv/.local
	$(BIN)/authwire dev --data .authwire

test: .venv/.dev
	$(BIN)/pytest -n 2 $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.local: pyproject.toml $(PINS) | $(BIN)/python
	$(BIN)/pip install --quiet -r $(PINS) -e '.[local]'
	touch $@

.venv/.dev: pyproject.toml $(PINS) requirements-dev.txt | $(BIN)/python
	$(BIN)/pip install --quiet -r $(PINS) -r requirements-dev.txt -e '.[local]'
	touch $@ .venv/.local
