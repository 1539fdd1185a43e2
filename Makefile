PYTHON ?= python3
BIN := .venv/bin
# Options for the command behind a target, as in: make chaos ARGS="--seeds 7 --faults 10"
ARGS ?=
# CI names uv here, which is far quicker but does not read pip's configuration.
PIP = $(@D)/bin/pip

.PHONY: help demo check test integration lint broker chaos paper quality bench

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: .venv-demo/installed ## Watch shortlists follow a stream, in a browser too; needs only Python
	@.venv-demo/bin/shortlist demo $(ARGS)

check: lint ## Run every check, and the tests that need no broker
	$(BIN)/pytest --numprocesses auto --dist loadgroup -m "not heavy" $(ARGS)

test: lint .venv/compiled ## Run every check and test
	$(BIN)/pytest --numprocesses 4 --dist loadgroup $(ARGS)

integration: .venv/compiled ## Run the slow tests: builds, long streams and other people's servers
	$(BIN)/pytest tests/integration $(ARGS)

lint: .venv/installed ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

broker: .venv/installed ## Run Apache Kafka at localhost:9092 until Ctrl-C
	@$(BIN)/python -m tests.support.serve --port 9092 $(ARGS)

chaos: .venv/installed ## Inject 300 faults on three brokers, and check exactly-once
	$(BIN)/python -m tests.chaos $(ARGS)

paper: .venv/installed ## Reproduce the paper's experiments
	$(BIN)/python -m benchmarks.paper $(ARGS)

quality: .venv/installed ## Compare the answers with recomputed greedy, without rules and under them
	$(BIN)/python -m benchmarks.quality $(ARGS)
	$(if $(ARGS),,$(BIN)/python -m benchmarks.rules)

bench: .venv/installed ## Measure speed and memory
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[bench]"
	$(BIN)/python -m benchmarks.performance $(ARGS)

# Otherwise each of the tests' processes compiles the same kernels, and some wait too long for that.
.venv/compiled: .venv/installed $(wildcard consumer/shortlist/kernels/*.py)
	@echo "Compiling the kernels" >&2
	@rm -f consumer/shortlist/kernels/__pycache__/*.nb?
	@$(BIN)/python docker/warm_up.py
	@touch $@

.venv/installed: EXTRAS := [dev]
.venv/installed .venv-demo/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Shortlist needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	@echo "Installing Shortlist into $(@D)" >&2
	@test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	@$(PIP) install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	@touch $@
