PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint chaos fuzz bench

demo: .venv/runtime
	$(BIN)/dealstream demo

# Each worker starts servers of its own, so a file's tests stay together, and there is no more than a worker to a core.
test: .venv/dev
	infra/install-test-servers.sh
	$(BIN)/pytest -q -n logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(TESTS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

SEED ?= 1
FAULTS ?= 20
BROKERS ?= 1
chaos: .venv/dev
	infra/install-test-servers.sh
	$(BIN)/python -m tests.chaos --seed $(SEED) --faults $(FAULTS) --brokers $(BROKERS)

SECONDS ?= 120
fuzz: .venv/dev
	$(BIN)/pip install -q -c constraints.txt atheris
	for target in quote record column frame; do $(BIN)/python -m tests.fuzz $$target --seconds $(SECONDS) || exit; done

bench: .venv/dev .bench-venv/peers
	infra/install-test-servers.sh
	$(BIN)/python -m benchmarks --peers .bench-venv/bin/python $(if $(TICKS),--ticks "$(TICKS)") $(ROWS)

.venv/runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dealstream needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e .
	@touch $@

.venv/dev: .venv/runtime
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	@touch $@

.bench-venv/peers: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .bench-venv
	.bench-venv/bin/pip install -q -r $<
	@touch $@
