"""Warnings for a rig that will run, but probably not as its author hopes."""

from collections.abc import Iterator
from itertools import islice, zip_longest

from hil.analysis.equilibrium import steady_offset
from hil.analysis.gaps import compression_warnings
from hil.analysis.rigs import stability_warnings
from hil.core.errors import HilError, naming, warn
from hil.fmu.archive import is_fmu
from hil.rig.laws import shared_state_problem
from hil.rig.schema import Rig
from hil_controllers import Law
from hil_controllers.steady import cruising, sends_headway

_SAME_GAP = 0.01  # m
_LEAST_HEADWAY = 0.1  # s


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
    yield from islice(_clashes(rig), 1)
    for law in {type(car.law): car.law for car in rig.platoon}.values():
        if problem := shared_state_problem(law):
            yield problem
        elif is_fmu(type(law).__name__):
            yield from _unstated_headway(law, rig.scenario.speed)
    yield from compression_warnings(rig)
    yield from stability_warnings(rig)


def _unstated_headway(law: Law, speed: float) -> Iterator[str]:
    """An FMU cannot tell which gap it keeps, so the rig must, with `headway`."""
    if law.extra_gap(speed) or not speed:
        return
    try:
        surplus = steady_offset(law, cruising(law, 1, speed)) or 0.0
    except HilError:  # the run will report it
        return
    if surplus > _LEAST_HEADWAY * speed:
        yield (
            f"at {speed:g} m/s, {type(law).__name__} keeps {surplus:.1f} m more than "
            "controller.gap, so the cars start too close and their spacing errors are wrong; "
            f"set controller.headway = {surplus / speed:.2f}"
        )


def _clashes(rig: Rig) -> Iterator[str]:
    """Laws which assume that their neighbours keep the same gaps, where that is not true."""
    cars, speed = rig.platoon, rig.scenario.speed or rig.controller.set_speed
    if not rig.cars:
        return
    unsent = [0.0 if sends_headway(c.law, c.index) else c.law.extra_gap(speed) for c in cars]
    any_unsent = any(unsent)
    for car, behind in zip_longest(cars, cars[1:]):
        who, own = f"follower {car.index}'s law", unsent[car.index - 1]
        first = min(car.law.listens_to(car.index), default=car.index)
        for n in range(first, car.index - 1) if any_unsent else ():
            if abs(unsent[n] - own) > _SAME_GAP:
                yield f"{who} assumes that follower {n + 1} has its headway, so gaps will be wrong"
        hears_behind = behind and "rear_range" in car.law.needs(car.index)
        if hears_behind and abs(behind.desired_gap(speed) - car.desired_gap(speed)) > _SAME_GAP:
            yield f"{who} assumes that the car behind keeps the same gap, so gaps will be wrong"


def _late_faults(rig: Rig) -> Iterator[str]:
    from hil.rig.lead_profile import make_profile

    with naming(rig.source):
        end = rig.scenario.duration or make_profile(rig.scenario, rig.leader).duration
    for n, fault in enumerate(rig.faults):
        if fault.start >= end:
            yield (
                f"faults.{n} never acts: it starts at {fault.start:g} s, and "
                f"the scenario ends at {end:g} s"
            )
