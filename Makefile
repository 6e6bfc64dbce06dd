# Each target makes the virtual environment that it needs. Override PYTHON to choose its version.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Small matrices are fastest on one thread.
ONE_THREAD := OMP_NUM_THREADS=1
# Packages are installed uncompiled, and the tests start Python dozens of times.
unexport PYTHONDONTWRITEBYTECODE
RUN := $(ONE_THREAD) $(BIN)/python -m
PYTEST := $(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
KINDS := spherical cartesian hybrid

.PHONY: demo test test-long lint docs demo-data check-install check-floors
.PHONY: stability validation foregrounds light-cone joint one-loop lognormal overlap observed selection paper
.PHONY: interlopers posteriors low-bins forecasts public-data real-sky benchmarks scale chains planck
.PHONY: halos published stated-runs

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --only-binary :all: --editable .
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --no-compile --only-binary :all: --editable '.[test,lint,docs]'
	touch $@

demo: $(VENV)/.installed
	for kind in $(KINDS); do \
	  $(ONE_THREAD) $(BIN)/cobaya-run --force input_yamls/$${kind}_fnl.yaml || exit 1; \
	done
	$(BIN)/cobaya-hybrid plot $(KINDS:%=chains/%_fnl) --truth fnl=0 b1=3.5 --output chains/demo

test: $(VENV)/.developer
	$(PYTEST) -m "not long"

test-long: $(VENV)/.developer
	$(PYTEST) -m long

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Strict: a warning, such as for a broken link or anchor, is an error. Open build/site/README.html.
docs: $(VENV)/.developer
	$(RUN) sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site

# Only when the format or the physics changes.
demo-data: $(VENV)/.installed
	$(BIN)/cobaya-hybrid mock data/demo.yaml --b1 3.5 --fnl 0 --seed 0 --force
	$(BIN)/cobaya-hybrid prepare data/demo.yaml --output data/demo --force

# Long checks and timings. They write to results/. OPTIONS are passed to the script.
validation: $(VENV)/.installed
	$(RUN) validation.coverage full_sky gaussian 2000
	$(RUN) validation.coverage partial_sky gaussian 2000
	$(RUN) validation.coverage light_cone gaussian 600
	for survey in full_sky partial_sky light_cone; do \
	  $(RUN) validation.coverage $$survey ideal 4000 || exit 1; \
	done
	$(RUN) validation.coverage full_sky lognormal 500
	$(RUN) validation.coverage partial_sky lognormal 500

foregrounds interlopers stability joint posteriors lognormal overlap observed selection forecasts: $(VENV)/.installed
	$(RUN) validation.$@ $(OPTIONS)

stated-runs: $(VENV)/.installed
	$(RUN) validation.stated_runs $(OPTIONS)

# DATA is a folder that the manual describes for each. Without it, `paper` makes its own mocks.
one-loop public-data real-sky paper halos published: $(VENV)/.installed
	$(RUN) validation.$(subst -,_,$@) $(DATA) $(OPTIONS)

low-bins: $(VENV)/.installed
	$(RUN) validation.low_bins

light-cone: $(VENV)/.installed
	$(RUN) validation.light_cone $(OPTIONS)

benchmarks: $(VENV)/.installed
	$(RUN) benchmarks.steps
	$(RUN) benchmarks.preparation

scale: $(VENV)/.installed
	$(RUN) benchmarks.scale $(OPTIONS)

# The largest case has no chain.
chains: $(VENV)/.developer
	for case in desi spherex largest; do \
	  for stage in prepare step sampled; do $(RUN) benchmarks.chains $$case $$stage || exit 1; done; \
	done
	for case in desi spherex; do \
	  $(ONE_THREAD) $(BIN)/mpiexec -n 2 $(BIN)/python -m benchmarks.chains $$case chain || exit 1; \
	done

# After `make chains`. DATA is Cobaya's packages path, with Planck's data.
planck: $(VENV)/.developer
	$(RUN) benchmarks.planck steps $(DATA)
	for case in joint alone; do \
	  $(ONE_THREAD) $(BIN)/mpiexec -n 2 $(BIN)/python -m benchmarks.planck chain $(DATA) --case $$case & \
	done; wait
	$(RUN) benchmarks.planck reweight $(DATA)

# Installs a wheel of the last commit, or with SOURCE=git that commit, and runs the example elsewhere.
SOURCE ?= wheel
check-install:
	.ci/check-install $(PYTHON) $(SOURCE)

# The same with the lowest version of each dependency. They have wheels for the oldest Python.
OLDEST_PYTHON ?= python3.11
check-floors:
	.ci/check-install $(OLDEST_PYTHON) floors
