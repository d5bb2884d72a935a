"""Running tests on a signal's samples, which several monitors use."""

import math

from hil.core.codes import Cause, FaultCode
from hil.core.thresholds import (
    FROZEN_TIME,
    JITTER_SHARE,
    JITTER_SIZE,
    JITTER_WEIGHT,
    JUMP_SHARE,
    JUMP_WEIGHT,
    LIKELY_REPEAT,
    REPEAT_WEIGHT,
)
from hil.estimation.noise import NoiseMeter
from hil.signals.decode import Reading


def lost(code: FaultCode, source: str, reading: Reading, now: float) -> Cause:
    return Cause(code, f"{source} lost: {reading.complaint(now)}")


class FreezeDetector:
    """Counts a signal's repeats, and tells how likely a healthy signal is to repeat so often.

    That follows from its noise and its step. A clean or coarse signal may repeat for ever.
    """

    def __init__(self, reading: Reading) -> None:
        self._resolution = reading.resolution
        self._patience = min(reading.timeout, FROZEN_TIME)
        self._noise = NoiseMeter(reading.resolution)
        self._least_change = math.inf  # a signal may be coarser than its DBC says
        self._value, self._time = 0.0, -math.inf
        self._changes = 0
        self._repeat_share = 0.0  # a real tracker may hold a value although it is noisy
        self._jitter_share = 0.0  # of samples that show the noise; a few jolts are no noise
        self._chance = 1.0  # of one repeat, as judged when the repeats began
        self.since = 0.0  # when the value last changed
        self.repeats = 0  # in a row

    @property
    def step(self) -> float:
        """The signal's resolution, or a multiple of it."""
        return max(self._resolution, self._least_change if self._changes > 1 else 0.0)

    def sample(self, value: float, time: float, standing: bool = False) -> None:
        """`standing` says that the signal may have no noise now, as a speed that reads zero."""
        change, elapsed = abs(value - self._value), time - self._time
        self._value, self._time = value, time
        if change or elapsed == math.inf:
            self._least_change = min(self._least_change, change or math.inf)
            self._changes, self.since, self.repeats = self._changes + 1, time, 0
        else:
            self.repeats += 1
            if self.repeats == 1:
                self._chance = 1.0 if standing else self._chance_of_a_repeat()
        if standing or not 0 < elapsed < math.inf:
            self._noise.restart(value)
        else:
            self._noise.sample(value, elapsed)
            jitters = self._noise.latest > JITTER_SIZE * self._noise.variance
            self._jitter_share += JITTER_WEIGHT * (jitters - self._jitter_share)
            self._repeat_share += REPEAT_WEIGHT * ((not change) - self._repeat_share)

    def chance(self, now: float) -> float:
        """The probability that a healthy signal stays constant for as long as this one has."""
        return self._chance**self.repeats if now - self.since > self._patience else 1.0

    def _chance_of_a_repeat(self) -> float:
        step = self.step
        noise = self._noise.beyond_rounding(step)
        if not noise or self._jitter_share < JITTER_SHARE:
            return 1.0
        # It is greatest for a true value in the middle of a step.
        chance = max(math.erf(step / (2 * math.sqrt(2) * noise)), self._repeat_share)
        return chance if chance < LIKELY_REPEAT else 1.0


class JumpDetector:
    """Detects a signal in which most of the recent samples jump."""

    def __init__(self) -> None:
        self._share = 0.0
        self.erratic = False

    def sample(self, jumped: bool) -> None:
        self._share += JUMP_WEIGHT * (jumped - self._share)
        self.erratic = self._share > JUMP_SHARE


class DriftDetector:
    """How far a value has lately moved from where its reported rate would have taken it."""

    def __init__(self, memory: float) -> None:
        self._memory = memory  # s
        self._last: tuple[float, float, float] | None = None
        self.residual = 0.0

    def sample(self, value: float, rate: float, time: float) -> None:
        if self._last:
            last_value, last_rate, last_time = self._last
            elapsed = time - last_time
            self.residual /= 1 + elapsed / self._memory
            self.residual += value - last_value - (rate + last_rate) / 2 * elapsed
        self._last = value, rate, time

    def reset(self) -> None:
        self._last, self.residual = None, 0.0


class Recovery:
    """Keeps a fault until its input has been healthy for `recover_time` seconds."""

    def __init__(self, recover_time: float) -> None:
        self._recover_time = recover_time
        self._fault: Cause | None = None
        self._failed_at = -math.inf
        self._started = False  # waiting for the first frames of a run is no failure

    def check(self, now: float, fault: Cause | None, started: bool = False) -> Cause | None:
        """With `started`, the fault counts even if the input has never been healthy."""
        self._started = self._started or started or not fault
        if fault:
            self._fault = fault
            if self._started:
                self._failed_at = now
        elif now - self._failed_at >= self._recover_time:
            self._fault = None
        return self._fault
