from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.cli.result import conclude


def command(
    rig: o.RigName,
    level: Annotated[
        str, Option(metavar="frames|model", help="Through real frames, or the laws alone.")
    ] = "frames",
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.NoTrace = False,
) -> None:
    """Run on a simulated clock, as fast as possible and repeatably."""
    from hil.api import run_at_level

    loaded = o.open_rig(rig, settings, files, duration)
    conclude(run_at_level(loaded, level, o.output(out, no_trace)), as_json)
