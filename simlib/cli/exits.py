"""How a command ends when things go wrong."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

FAILED, BAD_INPUT = 1, 2


@contextmanager
def plain_errors(*kinds: type[Exception]) -> Iterator[None]:
    """Print errors of these kinds, and OSError, without a traceback, and exit with status 2."""
    expected: tuple[type[Exception], ...] = (*kinds, OSError)
    try:
        yield
    except expected as error:
        typer.echo(f"simlib: {error}", err=True)
        raise typer.Exit(BAD_INPUT) from None
