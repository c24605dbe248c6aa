"""The default solver, and its parts."""
