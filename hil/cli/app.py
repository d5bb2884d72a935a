"""The parser of the `hil` command."""

from importlib import import_module
from typing import Annotated

import typer

from hil.core.terminal import say


def _show_version(wanted: bool) -> None:
    if wanted:
        from hil.core.versions import installed_version

        say(f"platoon-hil {installed_version()}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Take a longitudinal vehicle controller from a paper to a moving car. Try `hil bench`.

    Exit status: 0 passed, 1 ran and failed, 2 could not start.
    """


def make_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for name in names:
        command = import_module(f"hil.cli.{name}").command
        # Otherwise the list of commands cuts each description off at the end of its line.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app
