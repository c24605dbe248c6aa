"""Running solvers on problems: once with `solve`, many times with `compare`."""
