PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long compiled lint benchmark

demo: $(VENV)/.installed
	$(BIN)/bega demo $(ARGS)

# Browsers and many processes: minutes on two cores, so they have a target of their own.
LONG := $(addprefix tests/daemon/web/console/,test_trust.py test_effort.py test_large_network.py) \
	tests/end_to_end/test_ieee16.py tests/end_to_end/test_ieee69.py \
	tests/daemon/feeds/test_restart.py tests/config/test_examples.py \
	tests/end_to_end/test_manual_live.py tests/end_to_end/test_unbalanced.py

test: compiled
	$(BIN)/pytest -n 3 --dist loadfile $(addprefix --ignore=,$(LONG)) $(ARGS)

test-long: compiled
	$(BIN)/pytest -n 3 --dist loadfile $(LONG) $(ARGS)

# The kernels and the bytecode are compiled first, so that hundreds of processes do not each do it.
compiled: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q engine advisor adapters simulator daemon
	$(BIN)/python -c "from bega.kernels import warm_up; warm_up()"

lint: $(VENV)/.installed-test $(VENV)/.installed-lint node_modules/.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

# ARGS=--list names the parts, and NETWORKS=FOLDER adds networks of your own.
benchmark: $(VENV)/.installed-benchmark
	NETWORKS="$(NETWORKS)" $(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing bega into $(VENV)..."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	@echo "Installing bega and its $* tools into $(VENV)..."
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.installed

node_modules/.installed: package.json
	npm install --no-package-lock --no-audit --no-fund
	@touch $@
