"""The two ways to tell a frozen signal from one that is only constant."""

import math

from hil.core.thresholds import (
    FROZEN_TIME,
    JITTER_FLOOR,
    JITTER_SHARE,
    JITTER_STEPS,
    JITTER_WEIGHT,
    REPEAT_WEIGHT,
    REPEATS_COUNTED,
    USUAL_REPEATS,
)


class MissedChange:
    """How far a second, independent quantity has moved since the signal last changed."""

    def __init__(self) -> None:
        self._at_last_change = 0.0

    def update(self, changed: bool, other: float) -> float:
        if changed:
            self._at_last_change = other
            return 0.0
        return abs(other - self._at_last_change)


class FreezeDetector:
    """Counts a signal's repeats, and notices when a noisy signal has lost its noise.

    A clean or coarse signal may rightly repeat for ever. So `noise_stopped` is true only for a
    signal that has lately been jittering and has hardly ever repeated.
    """

    def __init__(self, resolution: float, timeout: float) -> None:
        self._resolution = resolution
        self._least_jitter = JITTER_STEPS * resolution + JITTER_FLOOR
        self._patience = min(timeout, FROZEN_TIME)
        self._value = math.nan
        self._step = self._bend = 0.0
        self._jitter_share = 0.0
        self._usual_repeats = 0.0
        self.since = 0.0  # when the value last changed
        self.repeats = 0  # in a row

    def sample(self, value: float, time: float) -> None:
        step = value - self._value
        if step == 0:
            self.repeats += 1
            return
        # Noise bends a signal one way and then the other, by more than rounding does.
        bend = step - self._step
        jitter = bend * self._bend < 0 and abs(bend) > self._least_jitter
        self._jitter_share += JITTER_WEIGHT * (jitter - self._jitter_share)
        repeats = min(self.repeats, REPEATS_COUNTED)
        self._usual_repeats += REPEAT_WEIGHT * (repeats - self._usual_repeats)
        self._value, self._step, self._bend, self.since, self.repeats = value, step, bend, time, 0

    def noise_stopped(self, now: float, repeats: int) -> bool:
        return (
            self.repeats >= repeats
            and now - self.since > self._patience
            and self._jitter_share > JITTER_SHARE
            and self._usual_repeats < USUAL_REPEATS
            and abs(self._value) > self._resolution  # a standing car reads exactly zero
        )
