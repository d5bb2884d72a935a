"""The inputs that the car can drive without. A bad one is replaced by a model, with a warning."""

from collections.abc import Mapping

from hil.core.freeze import MissedChange
from hil.core.names import INPUTS, Role
from hil.core.thresholds import (
    ENGINE_FROZEN_SPEED_CHANGE,
    GEAR_BAD_REVIEWS,
    GEAR_MISMATCH,
    REVIEW_PERIOD,
)
from hil.rig.schema import Car
from hil.signals.decode import Reading, Readings
from hil.vehicle.gearbox import ratio_of


class OptionalInputMonitor:
    """Gear and engine speed must fit the car's speed. A wrong gear could triple the drive."""

    def __init__(self, car: Car, readings: Readings) -> None:
        self._vehicle = car.vehicle
        self._names = [
            n for n, one in INPUTS.items() if one.role is Role.OPTIONAL and n in readings
        ]
        self._speed_change = ENGINE_FROZEN_SPEED_CHANGE * car.safety.speed_tolerance
        self._missed = MissedChange()
        self._engine_speed: float | None = None
        self._mismatches = 0
        self._review_due = 2 * REVIEW_PERIOD
        self._stuck: Mapping[str, float] = {}
        self.cautions: dict[str, str] = {}  # by input

    def check(self, now: float, readings: Readings, speed: float | None) -> Mapping[str, float]:
        """The inputs that are wrong for as long as they keep their value. `speed` may be lost."""
        if self._stuck:
            self._stuck = {
                n: value for n, value in self._stuck.items() if readings[n].value == value
            }
        if now >= self._review_due:
            self._review_due = now + REVIEW_PERIOD
            if speed is not None:
                self._review(now, readings, speed)
        return self._stuck

    def _review(self, now: float, readings: Readings, speed: float) -> None:
        for name in self._names:
            if not readings[name].fresh(now):
                self._caution(name, now, readings[name].complaint(now))
        engine, gear = readings.get("engine_speed"), readings.get("gear")
        if not (engine and engine.fresh(now) and self._vehicle.traits.driveline):
            return
        changed, self._engine_speed = engine.value != self._engine_speed, engine.value
        if self._missed.update(changed, speed) > self._speed_change:
            self._doubt("engine_speed", engine, now)
        if gear and gear.fresh(now):
            fits = self._gear_fits(gear.value, engine.value, speed)
            self._mismatches = 0 if fits else self._mismatches + 1
            if self._mismatches >= GEAR_BAD_REVIEWS:
                self._doubt("gear", gear, now)

    def _gear_fits(self, gear: float, engine_speed: float, speed: float) -> bool:
        vehicle = self._vehicle
        geared: float = speed * ratio_of(vehicle.gear_ratios, gear) / vehicle.wheel_radius
        # Below idle the clutch slips, and the two need not agree.
        slipping = geared < vehicle.idle_speed
        return slipping or 1 / GEAR_MISMATCH < engine_speed / geared < GEAR_MISMATCH

    def _doubt(self, name: str, reading: Reading, now: float) -> None:
        self._stuck = {**self._stuck, name: reading.value}
        self._caution(name, now, "it does not fit the car's speed")

    def _caution(self, name: str, now: float, why: str) -> None:
        self.cautions.setdefault(name, f"{name} was estimated at {now:.1f} s: {why}")
