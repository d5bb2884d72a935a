"""Checks that tell a live, believable signal from one that merely keeps arriving."""

import math
from collections.abc import Callable

from hil.rig.schema import Car
from hil.signals.decode import Reading

HARDEST_ACCEL = 15.0  # m/s²; no car does more
_SLOWEST_LAUNCH = 3.0  # s; a real car may take two to let go of its brakes


class Liveness:
    """Notices that a noisy signal has stopped moving.

    A clean or coarse signal may rightly repeat for ever, so this speaks only of one that has
    lately been jittering and has hardly ever repeated.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._value = math.nan
        self._step = self._bend = 0.0
        self._reversals = 0.0  # running shares of the recent samples
        self._repeats = 0.0
        self.since = 0.0  # when the value last changed
        self.run = 0  # repeats in a row

    def sample(self) -> None:
        reading = self._reading
        step = reading.value - self._value
        if step == 0:
            self.run += 1
            return
        # Noise bends a signal one way and then the other, by more than rounding does.
        bend = step - self._step
        jitter = bend * self._bend < 0 and abs(bend) > 2.5 * reading.resolution + 1e-6
        self._reversals += 0.05 * (jitter - self._reversals)
        self._bend = bend
        self._repeats += 0.02 * (min(self.run, 50) - self._repeats)
        self._value, self._step, self.since, self.run = reading.value, step, reading.time, 0

    def frozen(self, now: float, repeats: int) -> bool:
        return (
            self.run >= repeats
            and now - self.since > min(self._reading.timeout, 0.14)
            and self._reversals > 0.4
            and self._repeats < 0.1
            and abs(self._value) > self._reading.resolution  # a standing car reads exactly zero
        )


class Jumpiness:
    """Notices that samples keep failing to follow from the one before."""

    def __init__(self) -> None:
        self._share = 0.0

    def sample(self, jumped: bool) -> bool:
        self._share += 0.15 * (jumped - self._share)
        return self._share > 0.5


class Drift:
    """How far a value has lately moved from where its reported rate would have taken it."""

    def __init__(self, memory: float) -> None:
        self._memory = memory  # s
        self._last: tuple[float, float, float] | None = None
        self.residual = 0.0

    def sample(self, value: float, rate: float, time: float) -> float:
        if self._last:
            last_value, last_rate, last_time = self._last
            elapsed = time - last_time
            self.residual /= 1 + elapsed / self._memory
            self.residual += value - last_value - (rate + last_rate) / 2 * elapsed
        self._last = value, rate, time
        return self.residual

    def reset(self) -> None:
        self._last, self.residual = None, 0.0


class ResponseMonitor:
    """Notices that the car does not do as it is told: a stuck, weak or deaf actuator."""

    def __init__(self, car: Car, dt: float, way_opens: Callable[[], bool]) -> None:
        self._way_opens = way_opens
        lag = car.vehicle.lag + car.vehicle.delay
        self._smoothing = 1 - math.exp(-dt / max(lag, 1e-6))
        self._patience = 0.5 + 2 * lag
        self._dt = dt
        # Above what an unmeasured 10 % grade explains.
        self._allowance = max(1.2, 0.3 * car.safety.max_decel)
        self._crawl = car.safety.speed_tolerance
        self._expected = 0.0
        self._wrong_for = 0.0
        self._urged_for = self._owed = 0.0  # s and m/s, of a launch that the speed does not show

    def reset(self) -> None:
        self._expected = self._wrong_for = self._urged_for = self._owed = 0.0

    def check(self, command: float, saturated: bool, speed: float, accel: float) -> str | None:
        self._expected += self._smoothing * (command - self._expected)
        if speed <= self._crawl:
            self._wrong_for = 0.0
            return self._check_launch(speed)
        expected = self._expected
        allowance = self._allowance + 0.15 * abs(expected)
        # Brakes at their limit may fall short of the request, but the car must not speed up.
        least, most = (
            (0.0, expected) if expected > 0 else (expected, 0.0 if saturated else expected)
        )
        wrong = not least - allowance < accel < most + allowance
        self._wrong_for = self._wrong_for + self._dt if wrong else 0.0
        if self._wrong_for > self._patience:
            return f"the car does not follow: {accel:+.1f} m/s² for a command of {command:+.1f}"
        return None

    def _check_launch(self, speed: float) -> str | None:
        """A speed that is stuck at zero looks just like a standing car, until it is told to go."""
        if speed or self._owed + self._expected * self._dt <= 0:
            self._urged_for = self._owed = 0.0
        # Behind a standing car, a steady push may only be holding us on an unmeasured hill.
        elif self._urged_for or self._way_opens():
            self._urged_for += self._dt
            self._owed += self._expected * self._dt
        if self._urged_for > _SLOWEST_LAUNCH + self._patience and self._owed > 3 * self._crawl:
            return "the car does not follow, or its speed is frozen: it reads 0 under drive"
        return None
