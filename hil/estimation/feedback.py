"""What the actuation needs to know of the road and the driveline."""

import math
from collections.abc import Mapping

from hil.core.thresholds import GRADE_LEAP, GRADE_SLEW
from hil.signals.decode import Readings
from hil.vehicle.base import Feedback


class FeedbackEstimator:
    """Gives None for an input that is unbound, lost or stuck. The actuation then uses its model."""

    def __init__(self, dt: float) -> None:
        self._slew = min(GRADE_SLEW * dt, GRADE_LEAP)
        self._grade: float | None = None  # rad
        self._slope = 0.0
        self._brake_torque: float | None = None

    def update(
        self, now: float, readings: Readings, speed: float, stuck: Mapping[str, float]
    ) -> Feedback:
        if (grade := readings.get("grade")) and grade.fresh(now):
            self._follow_grade(grade.value)
        age, moved = 0.0, True
        if brake := readings.get("brake_torque"):
            age, moved = now - brake.time + brake.latency, brake.value != self._brake_torque
            self._brake_torque = brake.value if brake.fresh(now) else None
        engine_speed = _usable("engine_speed", now, readings, stuck)
        gear = _usable("gear", now, readings, stuck)
        return Feedback(speed, self._slope, engine_speed, gear, self._brake_torque, age, moved)

    def _follow_grade(self, angle: float) -> None:
        last = self._grade
        if last is not None and abs(angle - last) > GRADE_LEAP:
            angle = last + math.copysign(self._slew, angle - last)
        self._grade, self._slope = angle, math.sin(angle)


def _usable(name: str, now: float, readings: Readings, stuck: Mapping[str, float]) -> float | None:
    reading = readings.get(name)
    if reading and now - reading.time <= reading.timeout and stuck.get(name) != reading.value:
        return reading.value
    return None
