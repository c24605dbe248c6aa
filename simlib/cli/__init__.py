"""The `simlib` command."""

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
