"""Warnings for a desired gap that is too short for the rig."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.analysis.rigs import kinds_of_car
from hil.control.braking import BrakingLimit
from hil.core.errors import warn
from hil.rig.schema import Car, Rig
from hil.safety.guard import margin_of
from hil.signals.needs import radio_inputs
from hil.signals.shipped import shipped_period
from hil.signals.timeouts import sensor_period
from hil_controllers.bidirectional import Bidirectional

_HARD_BRAKING = 8.0  # m/s², of a car on a dry road
_GENTLE_BRAKING = 1.5  # m/s²
_RADAR_NOTICE = 0.15  # s until a radar's range rate shows hard braking


class GapForDelays(NamedTuple):
    gap: float  # m
    speed: float  # m/s
    delay: float  # s by which the follower brakes later than the car ahead
    decel: float  # m/s², of the car ahead


def gap_for_delays(rig: Rig, car: Car) -> GapForDelays:
    """A follower that brakes as hard as the car ahead, but later, loses speed × delay."""
    speed = rig.scenario.speed or car.controller.set_speed
    limit = BrakingLimit(car).hardest()
    if not (car.safety.enabled and limit):
        return GapForDelays(0.0, speed, 0.0, 0.0)
    decel = min(limit, _HARD_BRAKING)
    delay = _notice_time(rig, car) + car.plant.lag + car.plant.delay
    delay += decel / (2 * car.safety.emergency_jerk)
    needed = speed * delay - speed * speed * (1 / decel - 1 / limit) / 2
    return GapForDelays(needed, speed, delay, decel)


def warn_of_delays(rig: Rig) -> None:
    for car, *_ in kinds_of_car(rig):
        needed, speed, delay, decel = gap_for_delays(rig, car)
        if needed > (gap := car.desired_gap(speed)):
            warn(
                f"{rig.source}: follower {car.index}'s gap of {gap:.1f} m at {speed:g} m/s is too "
                f"short for the rig's delays. It brakes {delay:.2f} s after the car ahead, so it "
                f"needs {needed:.1f} m if that car brakes at {decel:.1f} m/s². Raise "
                "controller.gap or the law's headway"
            )


def _notice_time(rig: Rig, car: Car) -> float:
    """From the start of the lead's braking until the bridge knows of it, on average, s."""
    sensors = rig.sensors

    def age(name: str, latency: float) -> float:
        period = sensor_period(rig, name) or shipped_period(name)
        return period / 2 + (0.0 if sensors.ideal else latency)

    by_radar = age("range", sensors.radar.latency) + _RADAR_NOTICE
    if any(name.startswith("lead_") for name in radio_inputs(car)):
        return min(age("lead_accel", sensors.v2v.latency), by_radar)
    return by_radar


def compression_warnings(rig: Rig) -> Iterator[str]:
    """With `bidirectional`, the spring of the first car must slow the whole platoon."""
    cars = [car for car in rig.platoon if isinstance(car.law, Bidirectional)]
    if not cars or not cars[0].safety.enabled:
        return
    first, speed = cars[0], rig.scenario.speed or cars[0].controller.set_speed
    assert isinstance(first.law, Bidirectional)
    lost = first.law.compression(len(cars), speed, _GENTLE_BRAKING)
    if lost > first.controller.gap - margin_of(first):
        yield (
            f"bidirectional will need the collision guard even in a gentle stop. From {speed:g} "
            f"m/s at {_GENTLE_BRAKING:g} m/s², these {len(cars)} cars shorten the first gap by "
            f"about {lost:.1f} m. Raise controller.gap or stiffness, or shorten the platoon"
        )
