"""The arguments that commands share, and what is made of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

if TYPE_CHECKING:
    from hil.rig.schema import Rig
    from hil.runners.common import RecordOptions


def _folder(name: str) -> Path:
    if not name:  # as an unset shell variable gives, and Path would take it for "."
        raise BadParameter("is empty; name a folder")
    return Path(name)


def out_option(text: str) -> Any:
    return Option("--out", metavar="DIR", parser=_folder, help=text)


RigName = Annotated[str, Argument(metavar="RIG", help="A TOML file, or a name from `hil list`.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a rig key, as in controller.gap=8."),
]
Files = Annotated[
    list[Path] | None,
    Option(
        "--files", metavar="DIR", help="Search this folder for DBCs and maps that the rig names."
    ),
]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="How long to run.")]
Out = Annotated[Path | None, out_option("Default: a new folder under runs/.")]
Keep = Annotated[Path | None, out_option("Keep the resolved rig and the result here.")]
Json = Annotated[bool, Option("--json", help="Print the result alone, as JSON.")]
NoTrace = Annotated[bool, Option("--no-trace", help="Keep only the rig and the summary.")]
# A script may give every command the same options.
Traceless = Annotated[bool, Option("--no-trace", help="No effect: this command keeps no trace.")]
Arm = Annotated[bool, Option("--arm", help="Transmit on the rig's buses. Things may move.")]
Streaming = Annotated[bool, Option("--stream", help="Send JSON to PlotJuggler, on UDP port 9870.")]
StreamTo = Annotated[str | None, Option(metavar="HOST:PORT", help="Send it there instead.")]
Ui = Annotated[bool, Option("--ui", help="Serve the live page on loopback, and print its address.")]
UiPort = Annotated[
    int | None,
    Option(metavar="PORT", min=1, max=65535, help="Serve it there, not on any free port."),
]


def open_rig(
    name: str, settings: list[str] | None, files: list[Path] | None, duration: float | None = None
) -> "Rig":
    """Load the rig, and give the warnings that apply to it."""
    from hil.analysis.advice import advise
    from hil.rig.load import load_rig
    from hil.rig.tables import parse_settings

    overrides = parse_settings(settings or [])
    if duration is not None:
        overrides["scenario.duration"] = duration
    rig = load_rig(name, overrides, files=files or [])
    advise(rig)
    return rig


def keep(out: Path | None, rig: "Rig", result: dict[str, Any]) -> None:
    if out:
        from hil.record.folder import keep_result
        from hil.rig.load import rig_text

        keep_result(out, rig_text(rig), result)


def page_port(ui: bool, ui_port: int | None) -> int | None:
    """The live page's port: 0 for any free one, and None for no page."""
    return ui_port or (0 if ui else None)


def output(
    out: Path | None,
    no_trace: bool,
    stream: bool = False,
    stream_to: str | None = None,
    ui: bool = False,
    ui_port: int | None = None,
    rig: "Rig | None" = None,
) -> "RecordOptions":
    """With the `rig`, the live page warns of unstable gains."""
    from hil.analysis.retuning import RetuningAdvisor
    from hil.record.stream import PLOTJUGGLER, parse_address
    from hil.runners.common import RecordOptions
    from hil.ui.port import listen

    if ui_port:
        listen(ui_port).close()  # fails now, before a bus is opened or a folder is made
    address = parse_address(stream_to or PLOTJUGGLER) if stream or stream_to else None
    port = page_port(ui, ui_port)
    advisor = RetuningAdvisor(rig) if rig and port is not None else None
    return RecordOptions(
        out, trace=not no_trace, live=True, stream=address, page_port=port, advisor=advisor
    )
