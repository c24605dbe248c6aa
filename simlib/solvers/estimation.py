"""The path under which `Known` was released. It is defined in `lattice/estimation.py`."""

from simlib.solvers.lattice.estimation import Known as Known
