"""The inputs that a law declares of its own. Without one, the radar-only fallback drives."""

import math

from hil.core.codes import Cause, FaultCode
from hil.rig.schema import Car
from hil.safety.monitors.detectors import lost
from hil.signals.decode import Readings
from hil_controllers.steady import own_inputs


class LawInputMonitor:
    def __init__(self, car: Car) -> None:
        self.names = own_inputs(car.law, car.index)
        self._recover_time = car.safety.recover_time
        self._fault: Cause | None = None
        self._lost_at = -math.inf
        self._started = False  # waiting for the first frames of a run is no failure

    def check(self, now: float, readings: Readings) -> Cause | None:
        """A loss lasts until every input has been fresh for `recover_time`."""
        for name in self.names:
            if not readings[name].fresh(now):
                self._fault = lost(FaultCode.LAW_INPUT_LOST, name, readings[name], now)
                self._lost_at = now if self._started else self._lost_at
                return self._fault
        self._started = True
        if now - self._lost_at >= self._recover_time:
            self._fault = None
        return self._fault
