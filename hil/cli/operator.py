from typing import Annotated

from typer import Exit, Option

from hil.cli import options as o
from hil.cli.result import describe_radio
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import say
from hil.record.folder import check_unused

Start = Annotated[bool, Option("--start", help="Start the platoon once every car is heard.")]


def command(
    rig: o.RigName,
    arm: o.Arm = False,
    start: Start = False,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Keep = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
    ui: o.Ui = False,
    ui_port: o.UiPort = None,
) -> None:
    """Start and stop a whole platoon over the radio. When this ends, every car stops."""
    from hil.runners.operator_loop import run_operator

    check_unused(out)
    if start and not arm:
        raise HilError("--start: moves the cars; add --arm to allow that")
    loaded = o.open_rig(rig, settings, files, duration)
    result = run_operator(loaded, arm, start, duration, o.page_port(ui, ui_port))
    o.keep(out, loaded, result)
    if as_json:
        say_json(result)
    else:
        say("\n".join(describe_radio(result) + result["failures"]))
    raise Exit(0 if result["passed"] else 1)
