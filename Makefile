BIN := .venv/bin
# A test that hangs in its own process prints its stack and fails.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal \
	-o faulthandler_timeout=900 -o faulthandler_exit_on_timeout=true
# Another FEniCSx on these paths would shadow the one in .venv.
unexport PYTHONPATH PYTHONHOME

.PHONY: help setup demo test test-slow check validate benchmark docs gallery paper venv

help:
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 17

demo: venv  ## Solve the nozzle
	$(BIN)/dgmoments run demos/cases/nozzle.toml --out results/nozzle

setup: venv  ## Install everything into .venv, and compile it; FENICSX=conda or wheel picks a build
	$(BIN)/python -m dgmoments.warmup

test: setup  ## Run the quick tests, serial and MPI
	$(PYTEST) -m "not slow"

test-slow: setup  ## Run the tests that are marked slow
	$(PYTEST) -m slow

check: venv  ## Run the linter, the formatter's check and the type checker
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

validate: setup  ## Compare with published and DSMC data; slow
	$(BIN)/python -m pytest tests/validation --numprocesses 2 --dist loadfile --no-loadscope-reorder

benchmark: setup  ## Measure speed and memory, beside SPARTA if the variable SPARTA names it
	$(BIN)/python -m benchmarks $(BENCHMARKS)

docs: venv  ## Build the manual as a site, in build/site
	@sh scripts/docs.sh $(BIN)/python

gallery: setup  ## Solve every example and redraw the gallery, or only those in EXAMPLES; slow
	$(BIN)/python scripts/pictures.py gallery $(EXAMPLES)

paper: setup  ## Redraw the figures of the paper
	$(BIN)/python scripts/pictures.py paper

venv:
	@sh scripts/setup.sh
