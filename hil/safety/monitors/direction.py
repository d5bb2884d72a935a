"""Whether the car moves backwards. Most speed signals have no sign, so they cannot show it."""

from hil.core.codes import Cause, FaultCode
from hil.core.thresholds import ROLL_BACK_SPEED, ROLL_BACK_TIME
from hil.rig.safety_config import Safety
from hil.signals.decode import Readings

_ROLLING_BACK = Cause(FaultCode.ROLLING_BACK, "the car moves backwards")


class DirectionMonitor:
    """Reads the `reverse` input, or the sign of a speed that has one."""

    def __init__(self, safety: Safety, readings: Readings) -> None:
        self._speed, self._reverse = readings["speed"], readings.get("reverse")
        self._slowest = ROLL_BACK_SPEED * safety.crawl
        self._checked = safety.enabled
        self._forward_at = 0.0  # when the car last did not move backwards

    def check(self, now: float) -> Cause | None:
        speed, reverse = self._speed.value, self._reverse
        if reverse and reverse.fresh(now) and reverse.value > reverse.threshold:
            speed = -abs(speed)
        if speed > -self._slowest or not self._checked:
            self._forward_at = now
        return _ROLLING_BACK if now - self._forward_at > ROLL_BACK_TIME else None
