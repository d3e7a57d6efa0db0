# Every target sets up .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test oldest lint bench clean

demo: .venv/runs
	$(BIN)/anabranch run germany50

# The tests that need no other process, less those marked slow.
quick: .venv/tests
	$(BIN)/anabranch precompile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quick -rfE --numprocesses 2 --dist worksteal $(ARGS)

# The kernels are compiled once, and not by each of pytest's processes. Many tests wait for others'
# processes, so three at a time keep two cores busy.
test: .venv/tests
	$(BIN)/anabranch precompile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# The demo on the lowest version of each dependency that pyproject.toml allows.
oldest:
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" \
		&& $(PYTHON) -m venv oldest \
		&& oldest/bin/python -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
			<"$(CURDIR)/pyproject.toml" | sed 's/>=/==/' >oldest.txt \
		&& oldest/bin/python -m pip install --quiet --no-compile --only-binary :all: --requirement oldest.txt \
		&& ln -s "$(CURDIR)" anabranch \
		&& oldest/bin/python -m anabranch --help >/dev/null \
		&& oldest/bin/python -m anabranch run germany50

# The checkout is the package, whatever its folder is called, so mypy needs it under that name.
lint: .venv/lints
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" \
		&& ln -s "$(CURDIR)" anabranch \
		&& "$(CURDIR)/$(BIN)/mypy" --strict -p anabranch --config-file anabranch/pyproject.toml \
			--cache-dir "$(CURDIR)/.mypy_cache" \
		&& PYTHONPATH=. "$(CURDIR)/$(BIN)/lint-imports" --config anabranch/pyproject.toml --no-cache

bench: .venv/benches
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf .venv build *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis

.venv/runs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tests: .venv/runs
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@

.venv/benches: .venv/runs
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@

.venv/lints: .venv/runs
	$(BIN)/python -m pip install --quiet --editable '.[lint]'
	touch $@
