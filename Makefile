# Each target sets up what it needs in .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1

.PHONY: demo serve test lint mutate docs figures bench stress

demo: .venv/base.stamp
	@mkdir -p build/demo
	$(BIN)/keybound example bb84 > build/demo/bb84.toml
	$(BIN)/keybound rate build/demo/bb84.toml --certificate build/demo/bb84.json
	$(BIN)/keybound verify build/demo/bb84.json > build/demo/verdict.txt
	@head -n 1 build/demo/verdict.txt
	$(BIN)/keybound report build/demo/bb84.json -o build/demo/bb84.html
	@echo
	$(BIN)/keybound example wei-36db-run > build/demo/wei-36db-run.toml
	$(BIN)/keybound rate build/demo/wei-36db-run.toml --certificate build/demo/wei-36db-run.json
	@echo
	@$(BIN)/python -c 'import keybound; bits = keybound.verify("build/demo/wei-36db-run.json").finite.key_bits; print(f"From the same counts, keybound certifies {bits:,} bits. Wei et al. report 1.11e6 bits.")'
	@echo
	$(BIN)/keybound example running-link > build/demo/link.toml
	$(BIN)/keybound plan build/demo/link.toml -o build/demo/plan.json --c build/demo/plan.h > build/demo/plan.txt
	@head -n 8 build/demo/plan.txt
	$(BIN)/python -m benchmarks.link_log > build/demo/log.csv
	$(BIN)/keybound blocks build/demo/plan.json build/demo/log.csv -o build/demo/keys.csv --plot build/demo/keys.png

serve: .venv/web.stamp
	$(BIN)/keybound serve $(if $(PORT),--port $(PORT))

test: .venv/dev.stamp
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# make mutate ONLY=proof/checker.py TESTS=tests/core/proof JOBS=1
mutate: .venv/dev.stamp
	$(BIN)/python -P tests/mutate.py --only $(ONLY) --tests $(TESTS) $(if $(JOBS),--jobs $(JOBS))

docs: .venv/docs.stamp
	$(BIN)/mkdocs build

figures: .venv/base.stamp
	$(BIN)/python docs/figures/draw.py

bench: .venv/bench.stamp
	$(BIN)/python -m benchmarks.compare
	@echo
	$(BIN)/python -m benchmarks.scaling
	@echo
	$(BIN)/python -m benchmarks.release
	@echo
	$(BIN)/python -m benchmarks.plans

stress: .venv/base.stamp
	$(BIN)/python -m benchmarks.stress
	@echo
	$(BIN)/python -m benchmarks.device_search
	@echo
	$(BIN)/python -m benchmarks.compatibility
	@echo
	$(BIN)/python -m benchmarks.agreement

.venv/base.stamp: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

.venv/dev.stamp .venv/bench.stamp .venv/web.stamp .venv/docs.stamp: .venv/%.stamp: .venv/base.stamp
	$(INSTALL) ".[$*]"
	@touch $@
