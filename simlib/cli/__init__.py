"""The `simlib` command."""

import io
import sys

import typer

from simlib.cli import course, port

app = typer.Typer(
    help="A course on optimization via simulation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command()(course.init)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(course.lab)
app.command()(course.run)
app.command()(port.port)


@app.callback()
def _escape_what_cannot_be_encoded() -> None:
    # A path or a vessel's name may be in any script. Python does the same for stderr.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
