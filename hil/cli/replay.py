from pathlib import Path
from typing import Annotated

from typer import Argument

from hil.cli import options as o
from hil.cli.result import conclude


def command(
    rig: o.RigName,
    log: Annotated[Path, Argument(help="candump, ASC, BLF, TRC, MF4, BUSMASTER or CSV.")],
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.NoTrace = False,
) -> None:
    """Pass a recorded log through the bridge, on the log's clock. Opens no bus."""
    from hil.listen.diagnosis import likely_causes
    from hil.runners.replay import run_replay

    loaded = o.open_rig(rig, settings, files, duration)
    run = run_replay(loaded, log, o.output(out, no_trace), duration, likely_causes)
    conclude(run, as_json)
