PYTHON ?= python3
BIN := .venv/bin
PINS := layers/runtime/requirements.txt
# The Lambda runtime's Python, for `test-deploy` only. The variable selects it where pyenv is in use.
LAMBDA_PYTHON ?= PYENV_VERSION=3.13 python3.13
FUNCTION_BUILDS := build-ApiFunction build-WorkerFunction build-RelayFunction build-MigrateFunction
HOSTILE_TESTS := tests/identity tests/delivery tests/endpoints tests/history tests/outbox/test_publishing.py \
	tests/test_jobs.py tests/test_relay.py
# These tell many generated stories with the statements that the rest of tests/identity has already run.
NOT_HOSTILE := --ignore tests/identity/test_takeover.py -k 'not test_a_stranger_never_reaches'

.PHONY: demo dev example test test-long test-hostile test-deploy chaos bench bench-pace bench-cold check format docs schema $(FUNCTION_BUILDS)

demo: .venv/.local
	$(BIN)/authwire demo

dev: .venv/.local
	$(BIN)/authwire dev --data .authwire

example: .venv/.local
	$(BIN)/python examples/customer_portal/server.py

test: .venv/.dev
	$(BIN)/pytest -n 3 --dist worksteal -m 'not long' $(ARGS)

test-long: .venv/.dev
	$(BIN)/pytest -n 3 --dist worksteal -m long $(ARGS)

# The integration tests again, on a database whose every default is against them.
test-hostile: .venv/.dev
	$(BIN)/pytest -n 3 --dist worksteal --hostile-database $(HOSTILE_TESTS) $(NOT_HOSTILE) $(ARGS)

test-deploy: .venv/.dev .venv-deploy/sam/.installed .venv-deploy/emulator/.installed
	$(BIN)/pytest tests/deploy/emulated $(ARGS)

chaos: .venv/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

bench-pace: .venv/.dev
	$(BIN)/python -m tests.benchmarks.pace $(ARGS)

# Run `sam build` first.
bench-cold: .venv/.dev
	$(BIN)/python -m tests.deploy.emulated.cold_starts $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/cfn-lint --include-checks I --template template.yaml stacks/*.yaml

format: .venv/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: .venv/.dev
	$(BIN)/python -m tools.settings_reference
	$(BIN)/python -m tools.api_reference
	$(BIN)/python -m tools.command_line_reference

schema: .venv/.dev
	$(BIN)/python -m tools.schema

# `sam build` runs these in a copy of src/. The bytecode is checked against its source's hash, since a zip loses the
# files' times, and an edit in Lambda's console must still count. layers/build.py builds the layers.
$(FUNCTION_BUILDS):
	cp -R authwire "$(ARTIFACTS_DIR)"
	cd "$(ARTIFACTS_DIR)/authwire" && rm -r cli local && find . -name __pycache__ -prune -exec rm -r {} +
	python3.13 -I -m compileall -q --invalidation-mode checked-hash -d /var/task "$(ARTIFACTS_DIR)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.local: pyproject.toml $(PINS) | $(BIN)/python
	$(BIN)/pip install --quiet -r $(PINS) -e '.[local]'
	touch $@

# Compiling every module would take longer than the rest of the install. The tests compile those that they import.
.venv/.dev: pyproject.toml $(PINS) requirements-dev.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile -r $(PINS) -r requirements-dev.txt -e '.[local]'
	touch $@ .venv/.local

.venv-deploy/%/.installed: tests/deploy/emulated/requirements-%.txt
	$(LAMBDA_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile -r $<
	touch $@
