PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile
# Ahead and on all cores: where Python may not write it, each start takes three times as long.
# It only saves time, so a file that does not compile is no failure.
BYTECODE := $(BIN)/python -m compileall -qq -j 0 .venv/lib agent planners || true
# Real-time flights mostly wait, so there is one more worker than a small machine has cores.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile
BENCH := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m
# A folder with corpus/, missions/ and vehicles/ of other people's files.
REFERENCE ?= ../shared
# A simulated firmware that is already running, and the vehicle file of its airframe.
PX4 ?= udpin://127.0.0.1:14540
PX4_VEHICLE ?= examples/vehicles/px4-sih.toml
ARDUPILOT ?= udpin://127.0.0.1:14550
ARDUPILOT_VEHICLE ?= examples/vehicles/arducopter-sitl.toml

BENCHMARKS := shots routes surveys agile sketch scan reconstruction splices sensing simulator dashboard
CHECKS := check-install check-aarch64 check-packages

.PHONY: demo install kernels test-tools lock schemas lint test test-corpus test-stops campaign mutants
.PHONY: test-browsers replay test-surveys test-slow test-splices test-px4 test-ardupilot bench bench-daemon bench-links bench-small-computer $(BENCHMARKS:%=bench-%) $(CHECKS)

demo: install
	$(BIN)/skyrail demo $(ARGS)

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock package-lock.json
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Skyrail needs Python 3.11 or later: make PYTHON=python3.11 ..." >&2; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/apt-install python3-venv
	@command -v npm >/dev/null || scripts/apt-install npm
	$(PYTHON) -m venv .venv
	$(PIP) --require-hashes --no-deps --requirement requirements.lock
	$(PIP) --editable '.[dev]'
	$(BYTECODE)
	@touch $@

node_modules/.package-lock.json: package-lock.json | .venv/installed
	npm ci --silent --no-audit --no-fund

kernels: install
	$(BIN)/skyrail compile

test-tools:
	@scripts/install-test-tools

lock: install
	$(PIP) --editable '.[lock]'
	$(BIN)/python -m scripts.write_lock $(ARGS)

schemas: install
	$(BIN)/python -m scripts.write_schemas

lint: install node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m scripts.write_types && node_modules/.bin/tsc

test: test-tools kernels
	$(PYTEST) $(ARGS)

test-corpus: install
	SKYRAIL_REFERENCE=$(REFERENCE) $(PYTEST) -m corpus $(ARGS)

test-browsers: install
	$(PIP) --editable '.[browsers]'
	xvfb-run --auto-servernum $(BIN)/pytest -m browsers -ra tests/web $(ARGS)

test-stops: install
	SKYRAIL_EVERY_STOP=1 SKYRAIL_REFERENCE=$(REFERENCE) \
		$(BIN)/pytest -m "" -s --timeout 0 -k stops_throughout tests/flight $(ARGS)

test-px4: FIRMWARE = PX4
test-ardupilot: FIRMWARE = ARDUPILOT
test-px4 test-ardupilot: test-%: install test-tools
	SKYRAIL_FIRMWARE=$* SKYRAIL_FIRMWARE_ADDRESS=$($(FIRMWARE)) \
		SKYRAIL_FIRMWARE_VEHICLE=$($(FIRMWARE)_VEHICLE) \
		$(BIN)/pytest -m $* -sv -ra tests/firmware $(ARGS)

test-slow: test-tools kernels
	$(PYTEST) -m slow --timeout 900 $(ARGS)

test-surveys: install
	SKYRAIL_FIELDS=200 $(BIN)/pytest -n 2 -k seeded_field tests/survey $(ARGS)

test-splices: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.campaign.splices $(ARGS)

campaign: install
	$(BIN)/python -m tests.campaign $(ARGS)

# Before a change that should alter nothing: ARGS=record. After it: ARGS=compare.
replay: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.replay $(ARGS)

mutants: kernels
	$(PIP) --editable '.[mutants]'
	$(BIN)/python -m tests.mutants $(ARGS)

$(CHECKS): check-%: install
	tests/shipping/$*.sh $(ARGS)

# ARGS is for the shots: a folder of them, say.
bench: bench-shots
	$(MAKE) $(patsubst %,bench-%,$(filter-out shots,$(BENCHMARKS))) ARGS=

bench-shots: install
	$(PIP) --editable '.[bench]'
	$(BYTECODE)
	$(BENCH) benchmarks.planning $(ARGS)

bench-routes bench-surveys bench-agile bench-sensing bench-simulator: bench-%: install
	$(BENCH) benchmarks.$* $(ARGS)

bench-splices: install
	$(PIP) --editable '.[bench]'
	$(BENCH) benchmarks.splices $(ARGS)

bench-scan bench-reconstruction: bench-%: install
	$(BENCH) benchmarks.$* $(REFERENCE) $(ARGS)

bench-sketch: install
	$(BENCH) benchmarks.sketches $(ARGS)

bench-dashboard bench-daemon bench-links bench-small-computer: bench-%: install test-tools
	$(BIN)/python -m benchmarks.$(subst -,_,$*) $(ARGS)
