"""Warnings for a rig that will run, but probably not as its author hopes."""

from hil.analysis.rigs import stability_warnings
from hil.errors import warn
from hil.rig.schema import Rig


def advise(rig: Rig) -> None:
    too_fast = rig.safety.enabled and rig.scenario.speed > rig.controller.set_speed
    if too_fast and "speed" in rig.tables.get("scenario", {}):
        warn(f"{rig.source}: scenario.speed is above controller.set_speed, so followers drop back")
    for warning in stability_warnings(rig):
        warn(f"{rig.source}: {warning}")
