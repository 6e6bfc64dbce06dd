# Each target makes the virtual environment that it needs. Override PYTHON to choose its version.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Small matrices are fastest on one thread.
ONE_THREAD := OMP_NUM_THREADS=1
KINDS := spherical cartesian hybrid

.PHONY: demo test lint check-install demo-data validation studies paper benchmarks scale

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --only-binary :all: --editable .
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --only-binary :all: --editable '.[test,lint]'
	touch $@

demo: $(VENV)/.installed
	for kind in $(KINDS); do \
	  $(ONE_THREAD) $(BIN)/cobaya-run --force input_yamls/$${kind}_fnl.yaml || exit 1; \
	done
	$(BIN)/cobaya-hybrid plot $(KINDS:%=chains/%_fnl) --truth fnl=0 b1=3.5 --output chains/demo

test: $(VENV)/.developer
	$(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Only when the format or the physics changes.
demo-data: $(VENV)/.installed
	$(BIN)/cobaya-hybrid mock data/demo.yaml --b1 3.5 --fnl 0 --seed 0 --force
	$(BIN)/cobaya-hybrid prepare data/demo.yaml --output data/demo --force
