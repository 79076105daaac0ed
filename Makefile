PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-engines fuzz lint bench docs calibrate

demo: .venv/installed
	$(BIN)/epispec run specs/*.yaml --out reports

test: .venv/test-tools
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-engines: .venv/test-tools
	$(BIN)/python -m pip install --quiet --editable ".[postgres,spark]"
	.ci/with-postgres $(BIN)/python -m pytest -m engines

fuzz: .venv/test-tools
	$(BIN)/python -m pytest fuzz
	PROPERTY_SCALE=20 $(BIN)/python -m pytest tests/end_to_end/test_properties.py

lint: .venv/test-tools
	$(BIN)/python -m pip install --quiet --editable ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict epispec calibration

docs: .venv/installed
	$(BIN)/python docs/make_reference.py

calibrate: .venv/test-tools
	$(BIN)/python -m calibration

bench: .venv/test-tools
	$(BIN)/python benchmarks/run.py

# The product alone.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q epispec
	touch $@

.venv/test-tools: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
