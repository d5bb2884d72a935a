"""One rig on any of the places where the pytest plug-in can run it."""

from pathlib import Path

from hil.core.errors import HilError
from hil.record.run import Run
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.levels import run_at_level


class Unplayable(Exception):
    """The rig asks for something that cannot happen there, so a pass would mean nothing."""


def run_on(target: str, rig: Rig, folder: Path, arm: bool) -> Run:
    output = RecordOptions(folder)
    if target in ("sim", "model"):
        if target == "model" and rig.faults:
            raise Unplayable("faults: the model level has no frames to inject them into")
        return run_at_level(rig, "frames" if target == "sim" else "model", output)

    from hil.runners.bench import run_bench
    from hil.runners.links import is_embedded
    from hil.runners.realtime import run_bridge

    if target == "embedded":
        return run_bench(rig, output, embedded=True)
    if target == "vcan":
        return run_bench(on_vcan(rig), output, arm)
    if is_embedded(rig):
        raise HilError(
            f"{rig.source}: bus: --hil-on {target} needs an adapter, and the rig has only embedded "
            "buses; give its interface and channel, in the rig or with --hil-set"
        )
    if target == "adapters":
        return run_bench(rig, output, arm)
    staged = {
        "faults": rig.faults,
        "scenario.cut_in": rig.scenario.cut_in,
        "scenario.cut_out": rig.scenario.cut_out,
    }
    if keys := [key for key, value in staged.items() if value]:
        raise Unplayable(f"{', '.join(keys)}: only the emulator can stage that, not hardware")
    if rig.scenario.duration is None:
        raise HilError(f"{rig.source}: scenario.duration: on hardware a test never ends; set it")
    return run_bridge(rig, output, arm)


def on_vcan(rig: Rig) -> Rig:
    """The buses in their order as vcan0, vcan1, …, with no adapter's options left over."""
    buses = {}
    for n, name in enumerate(rig.buses):
        given = rig.tables.get("bus", {}).get(name, {})
        kept = {key: given[key] for key in ("dbc", "fd") if key in given}
        buses[name] = kept | {"interface": "socketcan", "channel": f"vcan{n}"}
    return build_rig(rig.tables | {"bus": buses}, rig.source)
