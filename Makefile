PYTHON ?= python3
BIN := .venv/bin

.PHONY: run demo test quick coverage newest lowest windows lint bench messages

run: .venv/installed
	$(BIN)/notifier run

demo: .venv/installed
	$(BIN)/notifier demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2

quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 @tests/quick.txt

coverage: .venv/installed-dev
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -q -n 2
	$(BIN)/coverage combine -q
	$(BIN)/coverage report

newest lowest windows: .venv/installed-dev
	.ci/installed $@

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

messages: .venv/installed-dev
	$(BIN)/python scripts/messages.py

# make bench ONLY="decoding fanout"
bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed; try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev,$*]'
	@touch $@ .venv/installed
