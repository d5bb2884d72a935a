from hil.cli import options as o
from hil.cli.result import conclude


def command(
    rig: o.RigName,
    arm: o.Arm = False,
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
    """Run the bridge on the rig's buses. Without --arm it only listens and records."""
    from hil.runners.realtime import run_bridge

    loaded = o.open_rig(rig, settings, files, duration)
    output = o.output(out, no_trace, stream, stream_to, ui, ui_port, loaded)
    conclude(run_bridge(loaded, output, arm), as_json)
