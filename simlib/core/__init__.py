"""What every other part is written in terms of: problem, solver, result and statistics."""
