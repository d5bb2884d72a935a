"""One rig on any of the places where the pytest plug-in can run it."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from hil.core.errors import HilError, suggest
from hil.record.run import Run
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.levels import run_at_level

if TYPE_CHECKING:
    from hil.runners.lockstep import LockstepRun

_VIRTUAL = ("sim", "model", "embedded")
_TRANSMITTING = ("vcan", "adapters", "hardware")


class Unplayable(HilError):
    """The rig asks for something that cannot happen there, so a pass would mean nothing."""


def run_on(target: str, rig: Rig, folder: Path, arm: bool, lockstep: bool = False) -> Run:
    check_target(target, rig, arm)
    output = RecordOptions(folder)
    if target in ("sim", "model"):
        return run_at_level(rig, "frames" if target == "sim" else "model", output)
    if lockstep:
        with lockstep_on(target, rig, output, arm) as run:
            return run.run()
    if target == "hardware" and rig.scenario.duration is None:
        raise HilError(f"{rig.source}: scenario.duration: on hardware a test never ends; set it")
    return run_in_real_time(target, rig, output, arm)


def check_target(target: str, rig: Rig, arm: bool) -> None:
    if target not in (*_VIRTUAL, *_TRANSMITTING):
        raise HilError(f"on: '{target}' is unknown; {suggest(target, _VIRTUAL + _TRANSMITTING)}")
    if target in _TRANSMITTING and not arm:
        raise HilError(f"on: '{target}' transmits on your buses; add arm=True to allow that")
    if target == "model" and rig.faults:
        raise Unplayable("faults: the model level has no frames to inject them into")
    if target == "model" and rig.actions:
        raise Unplayable("actions: the model level has no operator")
    if target in ("adapters", "hardware"):
        from hil.runners.links import is_embedded

        if is_embedded(rig):
            raise HilError(
                f"{rig.source}: bus: --hil-on {target} needs an adapter, and the rig has only "
                "embedded buses; give its interface and channel, in the rig or with --hil-set"
            )
    staged = {
        "faults": rig.faults,
        "actions": rig.actions,
        "scenario.traffic": rig.scenario.traffic,
        "scenario.lead.lane_changes": rig.scenario.lead.lane_changes,
        "scenario.cut_in": rig.scenario.cut_in,
        "scenario.cut_out": rig.scenario.cut_out,
    }
    if target == "hardware" and (keys := [key for key, value in staged.items() if value]):
        raise Unplayable(f"{', '.join(keys)}: only the emulator can stage that, not hardware")


def run_in_real_time(target: str, rig: Rig, output: RecordOptions, arm: bool) -> Run:
    from hil.runners.bench import run_bench
    from hil.runners.realtime import run_bridge

    if target == "hardware":
        return run_bridge(rig, output, arm)
    return run_bench(on_vcan(rig) if target == "vcan" else rig, output, arm, target == "embedded")


def lockstep_on(
    target: str, rig: Rig, output: RecordOptions, arm: bool
) -> AbstractContextManager["LockstepRun"]:
    from hil.runners.lockstep import lockstep_bench

    if target == "hardware":
        raise HilError("lockstep: a real car cannot wait for its turn; use another target")
    moved = on_vcan(rig) if target == "vcan" else rig
    return lockstep_bench(moved, output, arm, target == "embedded")


def on_vcan(rig: Rig) -> Rig:
    """The buses in their order as vcan0, vcan1, …, with no adapter's options left over."""
    buses = {}
    for n, name in enumerate(rig.wired_buses):
        given = rig.tables.get("bus", {}).get(name, {})
        kept = {key: given[key] for key in ("dbc", "fd", "shipped_bindings") if key in given}
        buses[name] = kept | {"interface": "socketcan", "channel": f"vcan{n}"}
    return build_rig(rig.tables | {"bus": buses}, rig.source)
