from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.cli.operator import Start
from hil.cli.result import conclude
from hil.core.errors import HilError


def command(
    rig: o.RigName,
    alone: Annotated[
        bool, Option("--alone", help="Start no bridge and no operator, but print their commands.")
    ] = False,
    start: Start = False,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Out = None,
    as_json: o.Json = False,
    ui: o.Ui = False,
) -> None:
    """Emulate a platoon of robot cars, each with its own `hil run`, joined by UDP on loopback."""
    from hil.runners.world import run_world

    operator = ["--start"] * start + ["--ui"] * ui
    operator += [] if duration is None else ["--duration", str(duration)]
    if alone and operator:
        raise HilError(f"{operator[0]}: with --alone, give it to `hil operator`")
    conclude(run_world(o.open_rig(rig, settings, files), out, None if alone else operator), as_json)
