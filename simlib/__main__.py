"""`python -m simlib` is the `simlib` command."""

from simlib.cli import app

app(prog_name="simlib")
