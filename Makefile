# `make demo` and `make test` install all that they need: system packages, then a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-lowest test-tools lint benchmark generated constraints system

install: system $(VENV)/.installed

demo: install
	$(BIN)/ionodb demo $(if $(DATA),"$(DATA)") $(if $(PORT),--port $(PORT)) $(ARGS)

test-tools: system
	@scripts/install-system-packages $(PYTHON) chromium git convbin pgbouncer

# tests/conftest.py puts the tests in order and in groups.
test: test-tools $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder $(ARGS)

# Between them, these use every package that ionodb runs on.
QUICK_TESTS := tests/api/test_changes.py tests/api/test_fields.py tests/api/test_service.py tests/cli/test_commands.py \
	tests/cli/test_export.py tests/cli/test_tec.py tests/database/test_pooler.py tests/database/test_schema.py \
	tests/fetch/test_access.py tests/formats/test_observations.py tests/formats/test_products.py \
	tests/gim/test_estimation.py tests/live/test_ntrip.py tests/live/test_rtcm_decoder.py tests/live/test_watch.py \
	tests/pipeline/test_failures.py

# With the lowest versions that pyproject.toml allows. What those need in turn is the newest, and may warn of them.
# NumPy itself silences the other warning, which older compiled packages give.
test-lowest: test-tools $(VENV)/lowest/.installed
	$(VENV)/lowest/bin/pytest -W ignore::DeprecationWarning -W 'ignore:numpy.ndarray size changed' $(QUICK_TESTS) $(ARGS)

$(VENV)/lowest/.installed: pyproject.toml scripts/lowest-versions | system
	$(PYTHON) -m venv $(VENV)/lowest
	$(VENV)/lowest/bin/python scripts/lowest-versions > $(VENV)/lowest/requirements.txt
	$(VENV)/lowest/bin/pip install --quiet --no-compile --requirement $(VENV)/lowest/requirements.txt --editable . pytest
	@touch $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/python scripts/check-layout

# The docs that follow from the code.
generated: $(VENV)/.installed-dev
	$(BIN)/python scripts/write-generated

# The peers need Python 3.12: make benchmark PEER_PYTHON=python3.12
benchmark: system $(VENV)/.installed-dev $(if $(PEER_PYTHON),$(VENV)/peers/.installed)
	$(BIN)/python -m benchmarks $(if $(PEER_PYTHON),--peers $(VENV)/peers/bin/python) $(ARGS)

$(VENV)/peers/.installed:
	$(PEER_PYTHON) -m venv $(VENV)/peers
	$(VENV)/peers/bin/pip install --quiet pygnss-tec==0.5.0 pytecgg==1.5.0 georinex==1.16.2
	@touch $@

system:
	@scripts/install-system-packages $(PYTHON)

$(BIN)/pip: | system
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[all]'
	@touch $@

# Compiling only what gets imported halves the time.
$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@$(BIN)/python -c 'import ionodb.cli.app, ionodb.api.server, ionodb.live.stream, ionodb.queries.status'
	@touch $@ $(VENV)/.installed

# Pin the versions that are installed now.
constraints:
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt
