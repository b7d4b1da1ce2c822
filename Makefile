PYTHON ?= python3
BIN := .venv/bin

.DELETE_ON_ERROR:
.PHONY: demo serve test soak mutants lowest lint docs bench

demo: .venv/installed
	$(BIN)/ledger demo

serve: demo.db .venv/installed-web
	$(BIN)/ledger --store demo.db serve --port $(or $(PORT),8000)

demo.db: | .venv/installed-web
	$(BIN)/ledger demo --store $@

test: .venv/installed-dev
	$(BIN)/pytest -n auto

soak: .venv/installed-dev
	$(BIN)/python -m tests.simulator --seeds $(or $(SEEDS),2000) --jobs 0
	$(BIN)/pytest -n auto -m soak
	EXAMPLES_TIMES=10 $(BIN)/pytest -n auto -m hypothesis
	DIVIDEND_SEEDS=300 $(BIN)/pytest -n auto tests/domain/test_dividend_histories.py

mutants: .venv/installed-mutants
	$(BIN)/python -m tests.mutants --sample $(or $(SAMPLE),200) --seed $(or $(SEED),1)

# The tests, on the oldest release of each library that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint .venv-lowest/constraints.txt --editable ".[test]"
	.venv-lowest/bin/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs site

bench: .venv/installed-bench
	$(BIN)/python -m tests.bench $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
