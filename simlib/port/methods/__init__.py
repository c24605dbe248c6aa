"""Ways to make a plan. `simlib.port.solve` chooses among them by name."""
