# Each target sets up .venv first, if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test docs lint test-mpi test-lowest record

demo: $(VENV)/.installed
	$(BIN)/numbart run examples/recharge.toml --output out/recharge --force
	$(BIN)/numbart plot out/recharge --output out/recharge.png

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --dist worksteal

# The site is build/site/index.html. Its search needs a server, such as `mkdocs serve`.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-mpi: $(VENV)/.mpi
	$(BIN)/pytest -q -m mpi

# Until a release is published: list its interface and store its runs again, for later ones to be held to.
record: $(VENV)/.dev
	$(BIN)/python tests/release/record.py

# The same tests on the oldest release of each dependency that pyproject.toml allows. The tools stay at their newest.
LOWEST = $(VENV)-lowest
test-lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/pytest -q -n auto --dist worksteal

$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install -q uv
	$(LOWEST)/bin/uv pip compile -q --python $(LOWEST)/bin/python --resolution lowest-direct --only-binary :all: \
		--extra all pyproject.toml -o $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST)/bin/python -c $(LOWEST)/lowest.txt -e ".[dev]"
	touch $@

$(VENV)/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

$(VENV)/.docs: $(VENV)/.installed
	$(BIN)/pip install -q -e ".[docs]"
	touch $@

# PETSc has no wheel. This takes Debian's (or Ubuntu's), and builds the bindings of the same release against it.
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)
$(VENV)/.mpi: $(VENV)/.dev
	pkg-config --exists PETSc || { $(SUDO) apt-get update -qq && \
		$(SUDO) apt-get install -y -qq --no-install-recommends libpetsc-real-dev pkg-config; }
	release=$$(pkg-config --modversion PETSc | cut -d. -f1,2); \
	case $$release in 3.18|3.19) tools="cython<3 setuptools<70";; *) tools="cython setuptools";; esac; \
	$(BIN)/pip install -q mpi4py pymetis wheel $$tools && \
	PETSC_DIR=$$(pkg-config --variable=prefix PETSc) CFLAGS="-O0 -g0" \
		$(BIN)/pip install -q --no-build-isolation "petsc4py==$$release.*"
	touch $@
