PYTHON ?= python3
VENV ?= .venv
# `pointer` is left out, since on Linux it needs a C compiler.
EXTRAS ?= dev
BIN := $(VENV)/bin
# Most modules of the dependencies are never imported, so each is compiled only when it is.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
KERNELS := import bci_rt.engine.engine, bci_rt.plugins as p; [p.load_plugin("stage", n) for n in p.plugin_names("stage")]

.PHONY: demo kernels test test-windows lint

demo: $(VENV)/.gui
	$(BIN)/bci-rt demo $(ARGS)

# One process compiles the kernels, or each of the tests' would do so at the same time.
kernels: $(VENV)/.dev
	$(BIN)/python -c '$(KERNELS)'

# BLAS's idle threads spin, and the tests keep every core busy already.
test: kernels
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# The Windows build, under Wine. WINE_BED names the test bed's folder: see docs/systems.md.
test-windows:
	tests/wine/run python -c '$(KERNELS)'
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 tests/wine/run pytest --timeout 400 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bci-rt needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.gui: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing bci-rt into $(VENV); this takes a minute or two."
	$(INSTALL) '.[gui]' || { echo "Trying without Qt, for a demo in the terminal."; $(INSTALL) .; }
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing bci-rt and its test tools into $(VENV); this takes a minute or two."
	$(INSTALL) '.[$(EXTRAS)]'
	@touch $@ $(VENV)/.gui
