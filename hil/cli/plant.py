from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.cli.result import conclude


def command(
    rig: o.RigName,
    wait: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0, help="Hold the scenario until a command is heard."),
    ] = None,
    lockstep: Annotated[
        bool,
        Option(
            "--lockstep",
            help="Take turns with the controller on a simulated clock. It must answer frame "
            "0x7FA with 0x7FB, within --wait seconds (30).",
        ),
    ] = False,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.NoTrace = False,
    stream: o.Streaming = False,
    stream_to: o.StreamTo = None,
) -> None:
    """Run the plant emulator, for another bridge or an ECU. It transmits: never use it in a car."""
    from hil.runners.plant import run_plant

    loaded = o.open_rig(rig, settings, files, duration)
    conclude(run_plant(loaded, o.output(out, no_trace, stream, stream_to), wait, lockstep), as_json)
