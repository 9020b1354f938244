PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench soak clean

demo: .venv/.demo
	$(BIN)/chargequote demo $(ARGS)

# One worker for each core. ARGS=-n0 keeps to one process.
test: .venv/.dev
	$(BIN)/pytest --numprocesses logical --maxprocesses 8 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each speed and memory figure beside its target. Needs Mosquitto, and npm ci for ocpp-rpc.
bench: .venv/.dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

# The long forms of the fault run, the fuzzer and the state machine. Needs Mosquitto.
soak: .venv/.dev
	$(BIN)/python -m tests.benchmarks.fault_run
	$(BIN)/python -m tests.benchmarks.fault_run 500 --backend
	$(BIN)/python -m tests.benchmarks.fuzz
	PROMISE_EXAMPLES=1000 $(BIN)/pytest -q tests/controller/station/test_promises.py

clean:
	rm -rf .venv dist tests/interop/node_modules

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The demo's broker asks for an old websockets, and runs on the service's. The tests must use that.
.venv/.demo .venv/.dev: .venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[$*]'
	$(INSTALL) --no-deps --upgrade websockets
	touch $@
