"""`simlib port`."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from simlib import port as ports
from simlib.cli.exits import FAILED, plain_errors
from simlib.core.files import write_atomically
from simlib.port.assessment import FRESH_REPLICATIONS
from simlib.port.instances import EXAMPLES, example_file
from simlib.port.planning import METHODS

_READING = "Reading the table"


def _pair_option(form: str, meaning: str) -> Any:
    return Option(metavar=form, help=f"{meaning} May be repeated.", rich_help_panel=_READING)


def port(
    calls: Annotated[
        Path, typer.Argument(help="A CSV or xlsx table of calls; or example:small, medium or week.")
    ],
    berths: Annotated[int | None, Option(help="How many the quay has.")] = None,
    horizon: Annotated[int | None, Option(help="How many periods to plan.")] = None,
    queue_limit: Annotated[
        float | None, Option(help="The most feeders waiting, on average, in any period.")
    ] = None,
    seed: Annotated[int, Option(help="Another seed may find another plan.")] = 1,
    method: Annotated[str, Option(help=f"One of: {', '.join(METHODS)}.")] = "default",
    out: Annotated[Path, Option(help="The folder for the plan and its picture.")] = Path("plan"),
    evaluate: Annotated[
        Path | None, Option(metavar="PLAN", help="Judge this plan instead of making one.")
    ] = None,
    budget: Annotated[
        float | None, Option(help="Replications for the search, such as 1e7.")
    ] = None,
    replications: Annotated[int, Option(help="Fresh ones, for the verdict.")] = FRESH_REPLICATIONS,
    overtaking: Annotated[
        bool, Option("--overtaking", help="Let a feeder pass one that fits nowhere.")
    ] = False,
    progress: Annotated[bool, Option(help="Show a progress bar.")] = True,
    period: Annotated[
        str | None, Option(help="Its length, such as 1h, for dates.", rich_help_panel=_READING)
    ] = None,
    start: Annotated[
        str | None,
        Option(help="When period 0 begins; else the earliest time.", rich_help_panel=_READING),
    ] = None,
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="For 03/04/2026.", rich_help_panel=_READING),
    ] = None,
    encoding: Annotated[
        str | None, Option(help="Such as cp1252 or gbk.", rich_help_panel=_READING)
    ] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook.", rich_help_panel=_READING)] = None,
    column: Annotated[
        list[str] | None,
        _pair_option("OURS=THEIRS", "The table's header for a column, as in arrival=Llegada."),
    ] = None,
    kind: Annotated[
        list[str] | None,
        _pair_option("OURS=THEIRS", "The table's word for a kind, as in feeder=Barge."),
    ] = None,
    only: Annotated[
        list[str] | None, _pair_option("HEADER=VALUE", "Read only such rows, as in quay=North.")
    ] = None,
    section_length: Annotated[
        float | None,
        Option(help="The metres in one berth, if lengths are given.", rich_help_panel=_READING),
    ] = None,
    first_berth: Annotated[
        int, Option(help="The port's own number for its first berth.", rich_help_panel=_READING)
    ] = 1,
) -> None:
    """Plan berths and feeder arrivals. Exit 0 if the limit is met, 1 if not, 2 for bad input."""
    with plain_errors(ValueError):
        calls, settings = _with_example(calls, berths, horizon, queue_limit)
        quay = ports.read_calls(
            calls,
            berths=int(settings[0]),
            horizon=int(settings[1]),
            queue_limit=settings[2],
            overtaking=overtaking,
            period=period,
            start=start,
            day_first=day_first,
            encoding=encoding,
            sheet=sheet,
            columns=_pairs("--column", column),
            kinds=_pairs("--kind", kind, by_value=True),
            only=_pairs("--only", only),
            section_length=section_length,
            first_berth=first_berth,
        )
        for note in quay.notes:
            typer.echo(note if note.startswith("warning: ") else f"note: {note}", err=True)
        if evaluate is None:
            written = [out / "plan.csv", out / "plan.png"]
            _check_writable(written, calls)
            found = ports.solve(
                quay,
                method,
                budget=budget,  # type: ignore[arg-type]
                seed=seed,
                replications=replications,
                progress=progress,
            )
        else:
            written = [out / "evaluated.png"]
            plan = ports.read_plan(evaluate, quay, encoding=encoding, day_first=day_first)
            _check_writable(written, calls)
            found = ports.evaluate(quay, plan, replications=replications, seed=seed)
        typer.echo(repr(found))
        _write(found, written)
    typer.echo(f"{'written':<13}{', '.join(map(str, written))}")
    if not found.meets_limit:
        if evaluate is None:
            typer.echo(
                f"simlib: no plan found meets the queue limit of {quay.queue_limit:g}. The best "
                f"attempt, marked NOT MET, has a worst queue of {found.worst_queue.value:.4g}. "
                "Raise --queue-limit, widen the feeders' windows, or search longer with --budget",
                err=True,
            )
        raise typer.Exit(FAILED)


def _pairs(option: str, texts: list[str] | None, by_value: bool = False) -> dict[str, str]:
    """An option's values, each like KEY=VALUE, as a dict; or with `by_value`, as its inverse."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise ValueError(f"{option} takes two names with = between them, not {text!r}")
        key, value = (value, key) if by_value else (key, value)
        if pairs.setdefault(key, value) != value:
            raise ValueError(f"{option} names {key} twice")
    return pairs


def _with_example(calls: Path, *given: float | None) -> tuple[Path, list[float]]:
    """The table's path, and the berths, horizon and limit: an example has its own."""
    prefix, _, name = str(calls).partition(":")
    known: tuple[float | None, ...] = (None, None, None)
    if prefix == "example":
        calls, known = example_file(name), EXAMPLES[name]
    settings = [own if value is None else value for value, own in zip(given, known, strict=True)]
    options = ("--berths", "--horizon", "--queue-limit")
    if missing := [it for it, value in zip(options, settings, strict=True) if value is None]:
        raise ValueError(f"missing {', '.join(missing)}")
    return calls, [value for value in settings if value is not None]


def _check_writable(paths: list[Path], calls: Path) -> None:
    """Check that the output files can be written, before the search spends minutes."""
    for path in paths:
        if path.exists() and (path.is_dir() or path.samefile(calls)):
            what = "a folder" if path.is_dir() else "the table of calls"
            raise ValueError(f"{path} is {what}, and would be overwritten: choose another --out")
    folder = next(it for it in paths[0].absolute().parents if it.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"--out: cannot write in {folder}: {error.strerror}") from None


def _write(found: ports.Assessment, paths: list[Path]) -> None:
    from simlib.viz import plot_plan
    from simlib.viz.display import png

    *table, picture = paths
    picture.parent.mkdir(parents=True, exist_ok=True)
    for path in table:
        try:
            found.save(path)
        except PermissionError:  # on Windows, the last plan may still be open in a spreadsheet
            paths[0] = path.with_stem(f"{path.stem}-seed-{found.seed}")
            found.save(paths[0])
    write_atomically(picture, png(plot_plan(found)))
