"""Learns the noise of a signal from its samples, for floats or arrays."""

from hil.core.thresholds import (
    BEND_CORRELATION,
    NOISE_GUESS_DECAY,
    NOISE_SIGMAS,
    NOISE_WEIGHT,
    ROUNDING_VARIANCE,
    SAMPLES_FOR_TWO_BENDS,
)
from hil_controllers.ops import Number, maximum, minimum, sqrt


class NoiseMeter:
    """Noise bends a signal one way and then back, which real motion does not.

    So the meter averages the product of successive second differences, where it is negative.
    `step` is the signal's resolution. `guess` is a standard deviation for the first samples.
    """

    def __init__(self, step: float, guess: Number = 0.0) -> None:
        self.step = step
        self._guess = guess * guess
        self._weight: Number = 1.0
        self._learned: Number = 0.0
        self._value: Number = 0.0
        self._slope: Number = 0.0
        self._bend: Number = 0.0
        self._elapsed: Number = 0.0
        self._samples: Number = 0  # in this series, as far as it matters
        self.latest: Number = 0.0  # the variance that the last sample alone shows
        self.variance: Number = self._guess + ROUNDING_VARIANCE * step * step  # with rounding

    def restart(self, value: Number) -> None:
        """Begin a new series, as for another target. What has been learned is kept."""
        self._value, self._samples = value, 1

    def sample(self, value: Number, elapsed: Number) -> None:
        slope = (value - self._value) / elapsed
        bend = (slope - self._slope) * minimum(elapsed, self._elapsed)
        self._samples = minimum(self._samples + 1, SAMPLES_FOR_TWO_BENDS)
        weight = self._weight * (self._samples >= SAMPLES_FOR_TWO_BENDS)
        seen = self.latest = maximum(-bend * self._bend, 0.0) / BEND_CORRELATION
        self._learned = self._learned + weight * (seen - self._learned)
        # A plain mean at first, and a moving one later.
        self._weight = maximum(self._weight / (1 + weight), NOISE_WEIGHT)
        self._value, self._slope, self._bend, self._elapsed = value, slope, bend, elapsed
        self._guess = self._guess * NOISE_GUESS_DECAY
        rounding = ROUNDING_VARIANCE * self.step * self.step
        self.variance = maximum(self._learned, rounding) + self._guess

    def beyond_rounding(self, step: Number) -> Number:
        """The standard deviation of the noise that rounding to `step` cannot explain."""
        return sqrt(maximum(self.variance - step * step / (2 * 2), 0.0))

    def margin(self) -> Number:
        """How far the truth may be from a sample."""
        return self.step / 2 + NOISE_SIGMAS * self.beyond_rounding(self.step)
