"""The path under which `Known` was released. It is defined in `simlib.solvers.lattice`."""

from simlib.solvers.lattice.estimation import Known as Known
