"""What only the frame level can run."""

from collections.abc import Iterator

from hil.batch.declared import only_described
from hil.core.errors import HilError
from hil.core.names import INPUTS
from hil.record.verdict import COUNTS, check_expect
from hil.rig.own_signals import declared_names
from hil.rig.schema import Rig
from hil_controllers.steady import own_inputs


def check_modelled(rig: Rig) -> None:
    found = list(_beyond(rig))
    if found:
        keys = ", ".join(key for key, _ in found)
        lacks = " and no ".join(dict.fromkeys(lack for _, lack in found))
        raise HilError(
            f"{keys}: the model level has no {lacks}; remove "
            f"{'them' if len(found) > 1 else 'it'}, or use --level frames"
        )
    check_expect(rig.expect, len(rig.platoon))


def _beyond(rig: Rig) -> Iterator[tuple[str, str]]:
    """Each key that the model level cannot run, with the feature that it lacks for it."""
    for key in ("faults", "messages", "radar", "health", "frames", "devices"):
        if getattr(rig, key):
            yield key, "frames"
    # A law's own signals need no frames: the scenario plays its inputs, and its outputs are traced.
    for key, own in zip(("inputs", "outputs"), declared_names(rig), strict=True):
        if set(getattr(rig, key)) - own - (only_described(rig) if key == "inputs" else set()):
            yield key, "frames"
    sensed = {name for car in rig.platoon for name in own_inputs(car.law, car.index)} & set(INPUTS)
    for name in sorted(sensed):
        yield f"the law's input {name}", "such signal"
    for key in ("lane", "lane_changes"):
        if getattr(rig.scenario.lead, key):
            yield f"scenario.lead.{key}", "change of target"
    if rig.actions:
        yield "actions", "operator"
    if not all(car.plant.hill_holder for car in rig.platoon):
        yield "plant.hill_holder", "car that rolls back"
    if rig.scenario.set_speeds:
        yield "scenario.set_speeds", "driver"
    for key in ("cut_in", "cut_out", "traffic"):
        if getattr(rig.scenario, key):
            yield f"scenario.{key}", "change of target"
    if rig.scenario.lead.kind == "none":
        yield "scenario.lead.kind", "cruise on a clear road"
    for key in ("modes", "never", "final_mode"):
        if getattr(rig.expect, key):
            yield f"expect.{key}", "supervisor"
    for n, figure in enumerate(rig.expect.figures):
        if figure.name in COUNTS:
            yield f"expect.figures.{n}", f"figure '{figure.name}'"
