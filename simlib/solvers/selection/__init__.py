"""Ranking and selection: procedures that simulate every alternative of a short list."""
