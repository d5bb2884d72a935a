from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.cli.result import conclude
from hil.core.errors import HilError


def command(
    rig: o.RigName = "default",
    arm: o.Arm = False,
    embedded: Annotated[
        bool, Option("--embedded", help="Use virtual buses in place of the rig's own.")
    ] = False,
    lockstep: Annotated[
        bool,
        Option(
            "--lockstep", help="Take turns on a simulated clock: repeatable, and not real time."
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
    ui: o.Ui = False,
    ui_port: o.UiPort = None,
) -> None:
    """Run the plant emulator and the bridge together, in real time or in lockstep."""
    from hil.runners.bench import run_bench
    from hil.runners.lockstep import run_lockstep

    if lockstep and (ui or ui_port):
        raise HilError("--ui: the page needs a run in real time; leave out --lockstep")
    loaded = o.open_rig(rig, settings, files, duration)
    run = run_lockstep if lockstep else run_bench
    output = o.output(out, no_trace, stream, stream_to, ui, ui_port, loaded)
    conclude(run(loaded, output, arm, embedded), as_json)
