PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
UV := $(BIN)/uv
# A file's tests share a worker, and so their fixtures. tests/conftest.py orders the files.
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: install demo board lint test quick test-install servers kerberos cluster test-cluster bench bench-quick lock clean

install: .venv/compiled

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv==0.13.15

.venv/installed: requirements.lock pyproject.toml | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation --editable .
	touch $@

# The bytecode and the search's machine code are compiled here, so that no run pays for them.
.venv/compiled: .venv/installed $(shell find smeltsched -name '*.py')
	$(BIN)/python -m compileall -q smeltsched
	$(BIN)/python -m smeltsched.optimize.warm_up
	touch $@

demo: install
	$(BIN)/smeltsched demo --out demo

board: install
	$(BIN)/smeltsched demo --board

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The lint and the compiler take one core each.
test:
	$(MAKE) --no-print-directory -j 2 lint install
	$(PYTEST)

# Something of every part, in under a minute.
QUICK := airflow/test_aisles.py airflow/test_timetable.py aisle analysis/test_overrides.py \
	analysis/test_stress.py archive/test_columns.py archive/test_folder.py archive/test_packs.py \
	archive/test_logbook.py \
	cli/test_check.py cli/test_query.py compatibility docs historian/test_rebuild.py \
	infra/test_compose.py inputs optimize/test_rules.py pipeline/test_roll.py precedence \
	reactive/test_triggers.py report/test_charts.py simulation/test_crews.py tabular \
	thesis/test_equations.py

quick: install
	$(PYTEST) -m "not slow" $(addprefix tests/,$(QUICK))

test-install: install
	$(BIN)/pytest -m install

servers:
	infra/install-debian.sh postgresql redis-server

cluster: install servers
	$(BIN)/python -m infra.cluster $(if $(AISLES),"$(AISLES)")

# The bindings are built from source. They are thin, so they are not worth optimising.
kerberos: install
	infra/install-debian.sh gcc libc6-dev libkrb5-dev krb5-kdc krb5-admin-server krb5-user
	CFLAGS=-O0 $(UV) pip install --quiet --python $(BIN)/python -r requirements-kerberos.lock

test-cluster: install servers kerberos
	$(BIN)/pytest -m cluster

bench: install
	$(BIN)/python -m benchmarks

bench-quick: install
	$(BIN)/python -m benchmarks --quick

lock: | $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header \
		--no-annotate --extra cluster --extra postgresql --extra dev pyproject.toml \
		--output-file requirements.lock
	echo 'pyspnego[kerberos]' | $(UV) pip compile --quiet --universal --python-version 3.11 \
		--generate-hashes --no-header --no-annotate --constraint requirements.lock - \
		--output-file requirements-kerberos.lock

clean:
	rm -rf .venv demo .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
