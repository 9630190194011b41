# ARGS goes to the command that a target runs: make test ARGS="tests/rules -x"
.PHONY: demo test lint bench docs vignettes test-latest test-install
.NOTPARALLEL:

VENV_PYTHON := .venv/bin/python
# The workers fill the cores, so BLAS threads would only compete with them.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1

demo:
	@bash scripts/setup.sh demo
	$(VENV_PYTHON) -m clash_grf.demo $(ARGS)

test:
	@bash scripts/setup.sh test
	$(ONE_THREAD) $(VENV_PYTHON) -m pytest -n 2 $(ARGS)

lint:
	@bash scripts/setup.sh dev
	$(VENV_PYTHON) -m flake8 .
	$(VENV_PYTHON) -m black --check --diff --quiet .
	$(VENV_PYTHON) -m mypy

bench:
	@bash scripts/setup.sh demo
	$(VENV_PYTHON) -m benchmarks.speed $(ARGS)

docs:
	@bash scripts/setup.sh docs
	$(VENV_PYTHON) -m docs.build $(ARGS)

vignettes:
	@bash scripts/setup.sh test
	$(ONE_THREAD) $(VENV_PYTHON) -m docs.notebooks $(ARGS)

test-latest:
	bash scripts/test-latest.sh $(ARGS)

test-install:
	@bash scripts/setup.sh demo
	@bash scripts/setup.sh dev
	bash scripts/test-install.sh
