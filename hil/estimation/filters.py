"""Own motion, and the acceleration to expect, for one car as floats or for many as arrays."""

from collections import deque

from hil.core.thresholds import (
    ACCEL_BIAS_DRIFT,
    ACCEL_BIAS_PRIOR,
    JERK_DENSITY,
    REACTION_ALLOWANCE,
    SPEED_ERROR_DENSITY,
)
from hil.estimation.kalman import Motion, correct_motion, predict_motion
from hil.estimation.noise import NoiseMeter
from hil.vehicle.settings import Vehicle
from hil_controllers.ops import Number, clip, exp, maximum, where


def reaction_time(vehicle: Vehicle) -> Number:
    """From a change on the road until the car's acceleration answers, s."""
    return vehicle.lag + vehicle.delay + REACTION_ALLOWANCE


class ExpectedAccel:
    """The acceleration that the commands so far should give: a first-order lag."""

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self._gain = 1 - exp(-dt / reaction_time(vehicle))
        self._accel: Number = 0.0

    def update(self, command: Number) -> Number:
        self._accel = self._accel + self._gain * (command - self._accel)
        return self._accel


class DelayLine:
    """Hands each value on after a fixed time, in whole ticks. It starts full of zeros."""

    def __init__(self, delay: float, dt: float) -> None:
        self.waiting: deque[Number] = deque([0.0] * round(max(delay, 0.0) / dt))

    def push(self, value: Number) -> Number:
        self.waiting.append(value)
        return self.waiting.popleft()


class EgoFilter:
    """A Kalman filter of our own speed and of the accelerometer's bias.

    Without an accelerometer it takes that to read zero, and the bias becomes the acceleration.
    Call `advance` on every tick, and then `restart` or `correct` if a speed has come.
    """

    def __init__(self, step: float, latency: float) -> None:
        self._latency = latency
        self._noise = NoiseMeter(step)
        self.motion = Motion(0.0, 0.0, 0.0, 0.0, ACCEL_BIAS_PRIOR * ACCEL_BIAS_PRIOR)
        self._anchor: Number = 0.0  # the speed at the last sample
        self._moving: Number = False
        self._age: Number = 0.0  # of the last sample, s
        self._gained: Number = 0.0  # m/s since then, by the accelerometer
        self._felt: Number = 0.0  # the accelerometer's reading
        self._jerk: Number = JERK_DENSITY
        self.accel: Number = 0.0  # m/s²

    @property
    def speed(self) -> Number:
        """At the tick. A car whose speed reads zero is standing."""
        since = self._gained + self.motion.accel * self._age + self.accel * self._latency
        return maximum(self._anchor + since, 0.0) * self._moving

    def advance(self, dt: Number, felt: Number, has_accelerometer: Number) -> None:
        felt = felt * has_accelerometer
        self._gained = self._gained + (self._felt + felt) / 2 * dt
        self._age, self._felt = self._age + dt, felt
        self._jerk = where(has_accelerometer, ACCEL_BIAS_DRIFT, JERK_DENSITY)
        self.accel = felt + self.motion.accel

    def change_source(self, accel: Number) -> None:
        """The accelerometer is lost, or is back. `accel` is what it does not show."""
        prior = ACCEL_BIAS_PRIOR * ACCEL_BIAS_PRIOR
        self.motion = self.motion._replace(accel=accel, va=0.0, aa=prior)

    def restart(self, speed: Number, dt: float) -> None:
        """Take this speed as it is: it is the first, or follows a gap or a jump."""
        self._noise.restart(speed)
        variance = self._noise.variance + SPEED_ERROR_DENSITY / dt
        self.motion = Motion(speed, self.motion.accel, variance, 0.0, self.motion.aa)
        self._anchor, self._moving, self._age, self._gained = speed, speed > 0, 0.0, 0.0

    def correct(self, speed: Number, late: Number = 0.0) -> None:
        """`late` is the time from the frame's arrival to the tick."""
        noise, age, self._moving = self._noise, self._age, speed > 0
        speed = speed + self.accel * late
        noise.sample(speed, age)
        predicted = predict_motion(self.motion, age, self._gained, self._jerk)
        self.motion = correct_motion(predicted, speed, noise.variance + SPEED_ERROR_DENSITY / age)
        # The filter removes noise. It must not add an error to a signal that has none.
        margin = noise.margin()
        self._anchor = clip(self.motion.speed, speed - margin, speed + margin)
        self._age, self._gained, self.accel = 0.0, 0.0, self._felt + self.motion.accel
