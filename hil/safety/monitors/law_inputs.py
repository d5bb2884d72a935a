"""The inputs that a law declares of its own. Without one, the radar-only fallback drives."""

from hil.core.codes import Cause, FaultCode
from hil.rig.schema import Car
from hil.safety.monitors.detectors import Recovery, lost
from hil.signals.decode import Readings
from hil_controllers.steady import own_inputs


class LawInputMonitor:
    def __init__(self, car: Car) -> None:
        self.names = own_inputs(car.law, car.index)
        self._recovery = Recovery(car.safety.recover_time)

    def check(self, now: float, readings: Readings) -> Cause | None:
        """A loss lasts until every input has been fresh for `recover_time`."""
        for name in self.names:
            if not readings[name].fresh(now):
                fault = lost(FaultCode.LAW_INPUT_LOST, name, readings[name], now)
                return self._recovery.check(now, fault)
        return self._recovery.check(now, None)
