"""The driver's switch, pedals and settings at the tick."""

from hil.estimation.state import DriverState
from hil.signals.decode import Readings


class DriverInputs:
    def __init__(self) -> None:
        self._state = DriverState()
        self._brake_frames = 0

    def update(self, now: float, readings: Readings) -> DriverState:
        """A lost input keeps its last state, but a lost throttle counts as released."""
        switch, brake, _, forward, set_speed = self._state
        throttle = False  # an old press must not delay a stop
        if (reading := readings.get("engage")) and reading.fresh(now):
            switch = reading.value > reading.threshold
        if (reading := readings.get("driver_throttle")) and reading.fresh(now):
            throttle = reading.value > reading.threshold
        if (reading := readings.get("driver_brake")) and reading.fresh(now):
            # A press may be over before the tick.
            brake = reading.value > reading.threshold or reading.frames_on > self._brake_frames
            self._brake_frames = reading.frames_on
        if reading := readings.get("forward_gear"):
            forward = reading.value > reading.threshold
        elif reading := readings.get("gear"):
            forward = reading.value >= 0  # as in J1939, where reverse gears are negative
        if reading := readings.get("set_speed"):
            set_speed = reading.value if reading.value > 0 else set_speed or 0.0
        if (switch, brake, throttle, forward, set_speed) != self._state:
            self._state = DriverState(switch, brake, throttle, forward, set_speed)
        return self._state
