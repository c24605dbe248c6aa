# Needs only Python 3.11 to 3.14 (to 3.13 on an Intel Mac). To choose one: make run PYTHON=python3.13
PYTHON ?= python3
# Test processes. Most lessons use every core themselves, so more than two gain little.
JOBS ?= 2
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Stops unless Python is from 3.11 to 3.$(2). Beyond that, pip would try to compile NumPy or Numba.
need_python = $(PYTHON) -c 'import platform, sys; \
	is_intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64"); \
	newest = 13 if is_intel_mac else $(2); \
	sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, newest) else \
	"$(1) needs Python 3.11 to 3.%d here, not %s. Install one, and name it: %s" \
	% (newest, platform.python_version(), "make $(MAKECMDGOALS) PYTHON=python3.13"))'

.PHONY: help run test lab refresh lint book browser-test install-test bench simopt

help:
	@echo "make run           execute every lesson into runs/ (or some: LESSONS='2 3')"
	@echo "make lab           open the course in JupyterLab (its options: OPTIONS='--no-browser')"
	@echo "make test          run pytest, and strict nbval on the lessons"
	@echo "make book          build the course as a site in build/book (draw only some sliders: LESSONS='2 3')"
	@echo "make refresh       store new outputs in notebooks/, figures/ and docs/reproduction.md"
	@echo "make lint          run ruff and mypy"
	@echo "make browser-test  try the sliders and the book in a real browser (needs Chromium)"
	@echo "make install-test  install a wheel elsewhere, and run two lessons and the port from it"
	@echo "make bench         measure speed and memory beside peers"
	@echo "make simopt        test the SimOpt adapter, and compare with SimOpt's solvers"

run: $(VENV)/.course
	$(BIN)/simlib run $(LESSONS)

lab: $(VENV)/.course
	$(BIN)/simlib lab $(OPTIONS)

test: $(VENV)/.course
	$(BIN)/python -m pytest -n $(JOBS)

book: $(VENV)/.book
	$(BIN)/python -m tools.book $(LESSONS)

refresh: $(VENV)/.course
	$(BIN)/python -m tools.refresh $(LESSONS)

lint: $(VENV)/.dev $(VENV)/.book
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

browser-test: $(VENV)/.dev book
	$(BIN)/python -m pytest -n $(JOBS) --dist load -m browser tests/browser --lessons='$(LESSONS)' $(OPTIONS)

install-test: $(VENV)/.course
	$(BIN)/python -m pytest -m install tests/install $(OPTIONS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

# SimOpt pins NumPy, so it cannot share the course's environment.
simopt:
	@$(call need_python,SimOpt,13)
	$(PYTHON) -m venv $(VENV)-simopt
	$(VENV)-simopt/bin/python -m pip install --quiet --editable '.[simopt]' hypothesis nbval pytest-xdist
	$(VENV)-simopt/bin/python -m pytest tests/problems/test_simopt.py tests/test_docstrings.py -k simopt
	$(VENV)-simopt/bin/python -m benchmarks.simopt_problems
	$(VENV)-simopt/bin/python -m benchmarks.simopt_solvers
	$(VENV)-simopt/bin/python -m benchmarks.simopt_reals

$(VENV)/.course: pyproject.toml constraints.txt
	@$(call need_python,The course,14)
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(INSTALL) '.[course,test]'
	@touch $@

$(VENV)/.dev $(VENV)/.book $(VENV)/.bench: $(VENV)/.%: $(VENV)/.course
	$(INSTALL) '.[$*]'
	@touch $@
