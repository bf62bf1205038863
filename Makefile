# Every target sets up .venv first. It uses a sourced ROS 2 if there is one, else the wheels.
PYTHON ?= python3
VENV ?= .venv
WHEELS ?= jazzy

ifdef ROS_DISTRO
  VENV_OPTIONS := --system-site-packages
  EXTRAS := [view]
  FLAVOUR := sourced-$(ROS_DISTRO)
  # ROS's messages and the system's scipy were built against the system's major version of numpy.
  SYSTEM_NUMPY := $(shell $(PYTHON) -c \
    'import numpy; print(repr(f"numpy=={numpy.__version__[0]}.*"))' 2>/dev/null)
else ifeq ($(shell uname -sm),Linux x86_64)
  EXTRAS := [$(WHEELS),view]
  FLAVOUR := wheels-$(WHEELS)
else
  FLAVOUR := no-ros
endif

BIN := $(VENV)/bin
READY := $(VENV)/.ready-$(FLAVOUR)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: setup demo docs reference test lint bench validation test-slow test-install

setup: $(READY)

demo: setup
	$(BIN)/python -m flagbot_ros demo $(ARGS)

# Tests against the wall clock run last and alone, since a busy core would trip their watchdogs.
test: $(READY)+test
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	$(BIN)/python test/support/compile_kernels.py
	$(BIN)/python -m pytest -n 2 --dist loadfile -m 'not (install or slow or real_time)'
	$(BIN)/python -m pytest -m 'real_time and not (install or slow)'
endif

test-slow: $(READY)+test
ifdef ARGS
	$(BIN)/python -m pytest -m slow $(ARGS)
else
	$(BIN)/python test/support/compile_kernels.py
	$(BIN)/python -m pytest -n 2 --dist loadfile -m 'slow and not real_time'
	$(BIN)/python -m pytest -m 'slow and real_time'
endif

lint: $(READY)+dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)+docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

reference: setup
	$(BIN)/python docs/make_reference.py

# Hours; each line also runs alone.
bench: $(READY)+bench
	$(BIN)/python -m benchmarks.physics.speed
	$(BIN)/python -m benchmarks.physics.beside_release
	$(BIN)/python -m benchmarks.control.controllers
	$(BIN)/python -m benchmarks.control.gliding
	$(BIN)/python -m benchmarks.control.goals
	$(BIN)/python -m benchmarks.control.glide_firmware
	$(BIN)/python -m benchmarks.control.bend_sides
	$(BIN)/python -m benchmarks.hardware.motor_timing
	$(BIN)/python -m benchmarks.hardware.radio
	$(BIN)/python -m benchmarks.safety.fold_guard
	$(BIN)/python -m benchmarks.hardware.refraction
	$(BIN)/python -m benchmarks.safety.faults
	$(BIN)/python -m benchmarks.safety.false_alarms
	$(BIN)/python -m benchmarks.fitting.calibration
	$(BIN)/python -m benchmarks.fitting.trim
	$(BIN)/python -m benchmarks.fitting.identify
	$(BIN)/python -m benchmarks.fitting.rod_density
	$(BIN)/python -m benchmarks.design.search
	$(BIN)/python -m benchmarks.design.imbalance
	$(BIN)/python -m benchmarks.design.room
	$(BIN)/python -m benchmarks.hardware.cameras
	$(BIN)/python -m benchmarks.hardware.rehearsal

validation: setup
	$(BIN)/python -m benchmarks.physics.validation

# Slow: builds an environment for every kind of install.
test-install: $(READY)+test
	$(BIN)/python -m pytest test/install -m install $(ARGS)

$(READY): setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || \
	  { echo "flagbot_ros needs Python 3.10 or later: make PYTHON=python3.12"; exit 2; }
	@if [ ! -e $@ ] && ls $(VENV)/.ready-* >/dev/null 2>&1; then \
	  echo "$(VENV) was set up for another ROS 2; remove it, or choose another: make VENV=.venv2"; \
	  exit 2; fi
	@echo "Setting up $(VENV) ($(FLAVOUR)); the first time takes a minute or two."
	@[ -x $(BIN)/pip ] || $(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	@touch $(VENV)/COLCON_IGNORE
	$(INSTALL) '.$(EXTRAS)' $(SYSTEM_NUMPY)
	@touch $@

$(READY)+%: $(READY)
	$(INSTALL) '.[$*]' $(SYSTEM_NUMPY)
	@touch $@
