"""Warnings for a rig that will run, but probably not as its author hopes."""

from hil.analysis.rigs import stability_warnings
from hil.errors import naming, warn
from hil.rig.schema import Rig


def advise(rig: Rig) -> None:
    too_fast = rig.safety.enabled and rig.scenario.speed > rig.controller.set_speed
    if too_fast and "speed" in rig.tables.get("scenario", {}):
        warn(f"{rig.source}: scenario.speed is above controller.set_speed, so followers drop back")
    if rig.faults:
        _late_faults(rig)
    for warning in stability_warnings(rig):
        warn(f"{rig.source}: {warning}")


def _late_faults(rig: Rig) -> None:
    from hil.plant.lead import make_profile

    with naming(rig.source):
        end = rig.scenario.duration or make_profile(rig.scenario, rig.leader).duration
    for n, fault in enumerate(rig.faults):
        if fault.start >= end:
            warn(
                f"{rig.source}: faults.{n} never strikes: it starts at {fault.start:g} s, and "
                f"the scenario ends at {end:g} s"
            )
