"""A progress bar for a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from simlib.core import checks


@contextmanager
def progress_bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with the amount done so far."""
    if not checks.flag("progress", shown):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}") as bar:
        yield lambda done: bar.update(done - bar.n)
