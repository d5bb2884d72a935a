"""The car's own speed and acceleration at the tick, and whether to believe them."""

from hil.rig.schema import Safety
from hil.safety.monitors import HARDEST_ACCEL, Jumpiness, Liveness
from hil.signals.decode import Reading

_ACCEL_FILTER = 0.15  # s, where acceleration must come from speed
_LONGEST_IGNORED = 3.0  # s


class Motion:
    def __init__(self, speed: Reading, accel: Reading | None, safety: Safety, dt: float) -> None:
        self._reading, self._accel_reading = speed, accel
        self._tolerance = safety.speed_tolerance
        self._checked = safety.enabled
        self._dt = dt
        self._liveness = Liveness(speed)
        self._jumpiness = Jumpiness()
        self._updates = 0
        self._value = 0.0  # the last believed sample, and its time
        self._time = speed.time
        self._derived = 0.0
        self._unseen = 0.0  # speed that the acceleration says was gained while the reading stood
        self._firm = 0.4 * safety.max_accel  # a command that no error in the model can cancel
        self._ignored_for = 0.0  # s of such a command, while the reading stood
        self._erratic = False

        self.speed = 0.0
        self.accel = 0.0
        self.known = False
        self.problem: str | None = None

    def update(self, now: float, command: float, assured: bool) -> None:
        """`assured`: the command reaches a car that can meet it, on a grade that is known."""
        reading, measured = self._reading, self._accel_reading
        if reading.updates != self._updates:
            self._updates = reading.updates
            self._sample()
        self.accel = self._derived
        if measured and now - measured.time <= measured.timeout:
            self.accel = measured.value
            if self._liveness.run and self._value:
                self._unseen += self.accel * self._dt

        if self._liveness.run and assured and abs(command) > self._firm and self._value:
            self._ignored_for += self._dt
        else:
            self._ignored_for = 0.0

        self.problem = self._diagnose(now)
        if self.problem is None:
            self.known = True
            age = now - self._time + reading.latency
            self.speed = max(self._value + self.accel * age, 0.0) if self._value > 0 else 0.0
        elif self.known:
            # Dead reckoning, to stop by.
            self.accel = command
            self.speed = max(self.speed + command * self._dt, 0.0)

    def _sample(self) -> None:
        reading = self._reading
        self._liveness.sample()
        if not self._liveness.run:
            self._unseen = 0.0
        elapsed, change = reading.time - self._time, reading.value - self._value
        jumped = self._checked and abs(change) > self._tolerance + HARDEST_ACCEL * elapsed
        self._erratic = self._jumpiness.sample(jumped)
        if not jumped:
            if elapsed < reading.timeout:
                self._derived += (change - self._derived * elapsed) / (_ACCEL_FILTER + elapsed)
            self._value, self._time = reading.value, reading.time

    def _diagnose(self, now: float) -> str | None:
        reading = self._reading
        if now - reading.time > reading.timeout:
            return f"speed lost: {reading.complaint(now)}"
        if not self._checked:
            return None
        if self._erratic or now - self._time > reading.timeout:
            return f"speed implausible: {reading.label} jumps"
        if self._value < -self._tolerance:
            return f"speed implausible: {reading.label} is negative"
        if self._liveness.run and (
            self._liveness.frozen(now, 7)
            or abs(self._unseen) > self._tolerance
            or self._ignored_for > _LONGEST_IGNORED
        ):
            return f"speed frozen: {reading.label} no longer changes"
        return None
