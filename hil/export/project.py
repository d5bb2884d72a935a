"""Checks that a rig can be exported, and makes the files of its folder."""

from dataclasses import dataclass
from pathlib import Path

from hil.core.errors import HilError, naming, warn
from hil.export import source
from hil.export.fmu import make_fmu
from hil.export.program import Program
from hil.fmu.law import FmuLaw
from hil.record.folder import results_folder
from hil.rig.schema import Rig
from hil.runners.common import require_safety
from hil.signals.bindings import Bindings, bind

LEFT_OUT = (
    "The gate, which reads each outgoing frame back and checks the limits a second time. "
    "The limits themselves are applied.",
    "The detection of another node that sends the same commands.",
    "The checks on the host: late ticks, a failed link, and frames that do not reach the bus. "
    "Your firmware needs a watchdog, and must watch its CAN controller.",
    "Events, warnings, the trace, and changes of settings during a run.",
    "The use of a part of a frame: one that is too short for any signal that is read is refused "
    "whole.",
)


@dataclass
class Export:
    program: Program
    files: dict[str, str]
    left_out: list[str]
    fmu: bytes | None


def export(rig: Rig, floats: bool = False, fmu: bool = False) -> Export:
    with naming(rig.source):
        require_safety(rig, "export")
        bindings = bind(rig, rig.ego)
        _check_supported(rig, bindings)
        program = Program(rig, bindings)
    left_out = [*LEFT_OUT, *_left_out_of(rig)]
    files = source.law_files(program.law, rig.dt, "float" if floats else "double")
    files |= source.controller_files(program, left_out)
    files["arithmetic.h"] = source.template("arithmetic.h")
    if floats:
        files |= {name: source.in_floats(files[name]) for name in files if name != "controller.h"}
    files |= {name: source.template(name) for name in ("codec.h", "Makefile")}
    files["main.c"] = source.main_file(program)
    return Export(program, files, left_out, make_fmu(program.law, files, rig.dt) if fmu else None)


def write(exported: Export, out: Path | None) -> Path:
    """No file is ever replaced: it may hold the user's changes."""
    contents = {name: text.encode() for name, text in exported.files.items()}
    if exported.fmu:
        contents["law.fmu"] = exported.fmu
    folder = results_folder(out, "export", contents)
    try:
        for name, data in contents.items():
            (folder / name).write_bytes(data)
    except OSError as error:
        raise HilError(f"--out {folder}: cannot write there ({error.strerror})") from None
    return folder


def _left_out_of(rig: Rig) -> list[str]:
    """What this rig asks for, but the C can run without."""
    found = []
    if rig.actions:
        found.append("The rig's [[actions]]. Call controller_engage, _disengage or _stop instead.")
    if rig.loop.trigger:
        found.append(f"loop.trigger. Call controller_tick when {rig.loop.trigger} has come.")
    for text in found:
        warn(f"{rig.source}: left out of the C: {text}")
    if rig.ego.safety.engage == "manual":
        warn(
            f"{rig.source}: safety.engage is manual, so the C engages only on the engage input, "
            "or when your firmware calls controller_engage"
        )
    return found


def _check_supported(rig: Rig, bindings: Bindings) -> None:
    if rig.ego.index == 0:
        _refuse("controller.index", "the leader's speed profile", "choose a follower")
    if isinstance(rig.ego.law, FmuLaw):
        _refuse("controller.law", "an FMU", "use the code generator of the tool that made it")
    if rig.ego.controller.law_rate_hz:
        _refuse("controller.law_rate_hz", "a law with its own rate", "remove the key")
    if bindings.tracks:
        remedy = "choose the lead in your firmware, and bind inputs.range and inputs.range_rate"
        _refuse("radar", "a radar's list of tracks", remedy)
    for device in bindings.devices:
        if device.entry.handler or device.entry.frame_gap:
            remedy = "remove it, and do what the device needs in your firmware"
            _refuse(f"devices.{device.name}", "a device's handler or frame_gap", remedy)
    for spec in bindings.received + bindings.sent:
        if spec.j1939:
            _refuse(spec.name, "a J1939 message", "use a DBC with plain 29-bit identifiers")
    for spec in (spec for spec in bindings.received if spec.pages):
        names = [signal.name for signal in spec.message.signals]
        if spec.counter or len(set(names)) < len(names):
            what = "a multiplexed input with a counter, or with one name for several signals"
            _refuse(f"messages.{spec.name}", what, "remove the counter, or rename the signals")


def _refuse(key: str, what: str, remedy: str) -> None:
    raise HilError(f"{key}: {what} cannot be exported to C; {remedy}")
