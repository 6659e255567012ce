PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
LOCK := uv pip compile --quiet pyproject.toml --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
QUICK := tests/test_docs.py tests/model $(addprefix tests/service/,archive evaluation fleet history ingest model modelling monitor \
	sampling simulation training api/test_samples.py cli/test_train_score_evaluate.py)
TESTS ?= $(if $(CI),tests,$(QUICK))

# Without cached bytecode, each process that the tests start would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint lock

demo: install
	$(BIN)/tagwatch demo

install: $(VENV)/installed

# Each process keeps to one thread, since three run at once. `make test TESTS=tests` runs them all, as CI does.
test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist loadfile $(TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	$(LOCK) --output-file requirements.txt
	$(LOCK) --group dev --constraint requirements.txt --output-file requirements-dev.txt

$(VENV)/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tagwatch needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --require-hashes --no-deps --requirement requirements.txt
	$(PIP) --no-deps --editable .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed requirements-dev.txt
	$(PIP) --require-hashes --no-deps --requirement requirements-dev.txt
	@touch $@
