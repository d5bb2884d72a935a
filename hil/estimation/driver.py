"""The driver's switch, pedals and settings at the tick."""

from hil.estimation.state import DriverState
from hil.signals.decode import Reading, Readings


class _Contact:
    """A pedal or a button. A press counts even if it is over before the tick."""

    def __init__(self) -> None:
        self._frames_on = 0

    def is_down(self, reading: Reading) -> bool:
        before, self._frames_on = self._frames_on, reading.frames_on
        return reading.value > reading.threshold or reading.frames_on > before


class DriverInputs:
    def __init__(self) -> None:
        self._state = DriverState()
        self._brake, self._engage, self._cancel = _Contact(), _Contact(), _Contact()
        self._engage_down = False

    def update(self, now: float, readings: Readings) -> DriverState:
        """A lost input keeps its last state, but a lost throttle or button counts as released."""
        switch, brake, _, forward, set_speed, _, _ = self._state
        throttle = False  # an old press must not delay a stop
        if (reading := readings.get("engage")) and reading.fresh(now):
            switch = reading.value > reading.threshold
        if (reading := readings.get("driver_throttle")) and reading.fresh(now):
            throttle = reading.value > reading.threshold
        if (reading := readings.get("driver_brake")) and reading.fresh(now):
            brake = self._brake.is_down(reading)
        if reading := readings.get("forward_gear"):
            forward = reading.value > reading.threshold
        elif reading := readings.get("gear"):
            forward = reading.value >= 0  # as in J1939, where reverse gears are negative
        if reading := readings.get("set_speed"):
            set_speed = reading.value if reading.value > 0 else set_speed or 0.0
        asks = cancels = False
        if reading := readings.get("engage_button"):
            asks = self._is_released(now, reading)
        if (reading := readings.get("cancel_button")) and reading.fresh(now):
            cancels = self._cancel.is_down(reading)
        if (state := (switch, brake, throttle, forward, set_speed, asks, cancels)) != self._state:
            self._state = DriverState(*state)
        return self._state

    def _is_released(self, now: float, reading: Reading) -> bool:
        """A press from before the input was lost must not engage when the input returns."""
        fresh, was_down = reading.fresh(now), self._engage_down
        self._engage_down = self._engage.is_down(reading) and fresh
        return was_down and fresh and not self._engage_down
