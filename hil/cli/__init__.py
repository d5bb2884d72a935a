"""The `hil` command. Each file beside this one is a command, imported only when it is needed."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from hil.errors import HilError
from hil.terminal import note, say

# In the order of `hil --help`. Each module has a function `command`.
COMMANDS = [
    "bench",
    "run",
    "plant",
    "sim",
    "replay",
    "check",
    "analyze",
    "calibrate",
    "sweep",
    "report",
    "init",
    "list",
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"platoon-hil {version('platoon-hil')}")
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
        app.command(name)(import_module(f"hil.cli.{name}").command)
    return app


def main() -> None:
    args = sys.argv[1:]
    # For a quick start: importing makes many objects and no garbage, and our matrices are too
    # small for a pool of threads.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if not any(arg.lower().endswith((".mf4", ".mdf")) for arg in args):
        # python-can imports it wherever it is installed, which takes over a second.
        sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a narrow code page must not end a run
    shown: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            make_app(args[:1] if args and args[0] in COMMANDS else COMMANDS)(args, prog_name="hil")
        except HilError as error:
            note(f"error: {error}")
            sys.exit(2)
