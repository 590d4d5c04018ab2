PYTHON ?= python3
BIN := .venv/bin
# As the program itself sets it. More threads would only spin.
export OPENBLAS_NUM_THREADS ?= 1
LINKS := monitord/config monitord/drivers monitord/simulators

.PHONY: demo test test-fast test-oldest test-kernel lint bench clean

demo: .venv/installed
	$(BIN)/monitord demo $(ARGS)

test: .venv/installed-test $(if $(CI),test-oldest)
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

test-fast: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 -m 'not slow' $(ARGS)

test-oldest:
	$(PYTHON) .ci/oldest

test-kernel:
	$(PYTHON) -m tests.kernel $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

bench: .venv/installed-test .venv/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info $(LINKS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python $(LINKS)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python $(LINKS)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@ .venv/installed

# mypy and editors cannot follow pyproject's package-dir mapping.
$(LINKS):
	ln -s ../$(notdir $@) $@
