"""The driver's switch and pedals at the tick."""

from hil.estimation.state import DriverState
from hil.signals.decode import Readings


class DriverInputs:
    def __init__(self) -> None:
        self._state = DriverState()
        self._brake_frames = 0

    def update(self, now: float, readings: Readings) -> DriverState:
        """A lost switch or brake keeps its last state. A lost throttle counts as released."""
        switch, brake, _ = self._state
        throttle = False  # an old press must not delay a stop
        if (reading := readings.get("engage")) and reading.fresh(now):
            switch = reading.value > reading.threshold
        if (reading := readings.get("driver_throttle")) and reading.fresh(now):
            throttle = reading.value > reading.threshold
        if (reading := readings.get("driver_brake")) and reading.fresh(now):
            # A press may be over before the tick.
            brake = reading.value > reading.threshold or reading.frames_on > self._brake_frames
            self._brake_frames = reading.frames_on
        if (switch, brake, throttle) != self._state:
            self._state = DriverState(switch, brake, throttle)
        return self._state
