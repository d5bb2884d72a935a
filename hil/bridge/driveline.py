"""Whether to believe engine speed and gear. A stale top gear would treble a launch."""

from collections.abc import Mapping

from hil.rig.schema import Car
from hil.signals.decode import Reading
from hil.vehicle.gearbox import ratio_of

_MISMATCH = 1.4  # between the gear's ratio and the measured one; more than a shift leaves for long


class Driveline:
    def __init__(self, car: Car, readings: Mapping[str, Reading]) -> None:
        self._vehicle = car.vehicle
        self._engine, self._gear = readings.get("engine_speed"), readings.get("gear")
        self._moved = 3 * car.safety.speed_tolerance
        self._engine_speed, self._speed = -1.0, 0.0  # when the engine's speed last changed
        self._mismatches = 0
        self.doubted: dict[str, float] = {}  # each input, for as long as it keeps this value

    def review(self, now: float, speed: float) -> None:
        """About twice a second."""
        engine, gear, vehicle = self._engine, self._gear, self._vehicle
        if not (engine and engine.fresh(now) and vehicle.kind == "powertrain"):
            return
        if engine.value != self._engine_speed:
            self._engine_speed, self._speed = engine.value, speed
        elif abs(speed - self._speed) > self._moved:
            self.doubted["engine_speed"] = engine.value
        if not (gear and gear.fresh(now)):
            return
        geared = speed * ratio_of(vehicle.gear_ratios, gear.value) / vehicle.wheel_radius
        # Below idle the clutch slips, and the two need not agree.
        agree = geared < vehicle.idle_speed or 1 / _MISMATCH < engine.value / geared < _MISMATCH
        self._mismatches = 0 if agree else self._mismatches + 1
        if self._mismatches > 1:
            self.doubted["gear"] = gear.value
