PYTHON ?= python3
BIN := .venv/bin
DECODER := tests/support/sparkplug

.PHONY: run test test-install lint bench bench-quick lock docs pictures

run: .venv/run.done
	$(BIN)/windedge run

# Most of the time goes on waiting for real brokers and daemons, so more workers than cores pay off.
test: .venv/dev.done $(DECODER)/node_modules
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal

test-install: .venv/dev.done
	$(BIN)/pytest -m install -n 4

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports

bench: .venv/bench.done
	$(BIN)/python -m benchmarks $(ONLY)

bench-quick: .venv/bench.done
	$(BIN)/python -m benchmarks --quick $(ONLY)

docs: .venv/dev.done
	PYTHONUTF8=1 $(BIN)/python -m edge.config.reference > docs/configuration-reference.md

pictures: .venv/dev.done
	$(BIN)/python -m docs.pictures $(ONLY)

LOCK := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
lock:
	$(LOCK) --all-extras --group bench -o requirements/bench.txt
	$(LOCK) --all-extras --group dev -c requirements/bench.txt -o requirements/dev.txt
	$(LOCK) -c requirements/bench.txt -o requirements/run.txt

# Without it the Sparkplug tests skip, and say so.
$(DECODER)/node_modules: $(DECODER)/package.json
	-npm install --silent --no-package-lock --ignore-scripts --prefix $(DECODER)

# Most of what the checks install is never imported, so it is compiled on first use.
unexport PYTHONDONTWRITEBYTECODE
.venv/dev.done .venv/bench.done: COMPILE := --no-compile

.venv/%.done: requirements/%.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(COMPILE) --require-hashes -r $<
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
