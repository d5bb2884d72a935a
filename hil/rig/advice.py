"""Warnings for a rig that will run, but probably not as its author hopes."""

from collections.abc import Iterator

from hil.analysis.rigs import stability_warnings
from hil.errors import naming, warn
from hil.rig.schema import Rig


def advise(rig: Rig, *variants: Rig) -> None:
    """With `variants` of the rig, say only what holds for them all."""
    others = [set(_doubts(variant)) for variant in variants]
    for doubt in _doubts(rig):
        if all(doubt in doubts for doubts in others):
            warn(f"{rig.source}: {doubt}")


def _doubts(rig: Rig) -> Iterator[str]:
    too_fast = rig.safety.enabled and rig.scenario.speed > rig.controller.set_speed
    if too_fast and "speed" in rig.tables.get("scenario", {}):
        yield "scenario.speed is above controller.set_speed, so followers drop back"
    if rig.faults:
        yield from _late_faults(rig)
    yield from stability_warnings(rig)


def _late_faults(rig: Rig) -> Iterator[str]:
    from hil.plant.lead import make_profile

    with naming(rig.source):
        end = rig.scenario.duration or make_profile(rig.scenario, rig.leader).duration
    for n, fault in enumerate(rig.faults):
        if fault.start >= end:
            yield (
                f"faults.{n} never strikes: it starts at {fault.start:g} s, and "
                f"the scenario ends at {end:g} s"
            )
