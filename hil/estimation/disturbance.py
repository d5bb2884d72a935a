"""Closes the loop on acceleration, for one car as floats or for many as arrays."""

from typing import NamedTuple

import numpy as np

from hil.core.thresholds import (
    GAIN_MEMORY,
    GAIN_PRIOR,
    GREATEST_GAIN,
    GREATEST_OFFSET,
    LEAST_GAIN,
    OFFSET_DRIFT,
    OFFSET_PRIOR,
    READING_AGE,
    RESPONSE_ERROR_DENSITY,
    SETTLING_TIME,
    TRANSIENT_DOUBT,
    URGENT_ERROR_SHARE,
)
from hil.estimation.filters import DelayLine
from hil.rig.schema import Car
from hil.vehicle.settings import Vehicle
from hil_controllers.ops import Number, clip, exp, maximum, minimum, where


class Disturbance(NamedTuple):
    """How the car differs from its model: its acceleration is gain × effort + offset.

    The effort is the acceleration that the actuation is asked for.
    """

    gain: Number = 1.0  # below 1 for a car that is heavier than believed, or has weak brakes
    offset: Number = 0.0  # m/s², below 0 on a hill that is not measured

    def effort_for(self, accel: Number) -> Number:
        return (accel - self.offset) / self.gain

    def cautious(self) -> "Disturbance":
        """Only the part that adds braking. It does not rely on a hill or on strong brakes."""
        return Disturbance(minimum(self.gain, 1.0), maximum(self.offset, 0.0))


def closes_loop(car: Car, commands_accel: bool) -> bool:
    """A car that takes an acceleration closes this loop itself, and without safety it is off."""
    chosen = car.vehicle.accel_feedback
    return car.safety.enabled and not commands_accel if chosen is None else chosen


class DisturbanceFilter:
    """A Kalman filter of the gain (g) and the offset (o), each within fixed bounds.

    A healthy car answers somewhere between at once and after its stated delay and lag. Only an
    acceleration outside that band is an innovation, so a true model leaves the car as it is.
    """

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self._dt = dt
        self._line = DelayLine(float(np.max(vehicle.delay)), dt)
        # A powertrain's `lag` is a cautious figure. A narrower band learns sooner.
        driveline = vehicle.traits.driveline
        lag = maximum(1 / vehicle.lambda_b, vehicle.engine_lag) if driveline else vehicle.lag
        self._response = 1 - exp(-dt / (lag + READING_AGE))
        self._lagged: Number = 0.0  # the effort, after the delay and the lag
        self._settling = 1 - exp(-dt / SETTLING_TIME)
        self._settled: Number = 0.0  # the same, in a car that is slower than stated
        self._gg: Number = GAIN_PRIOR * GAIN_PRIOR
        self._go: Number = 0.0
        self._oo: Number = OFFSET_PRIOR * OFFSET_PRIOR
        self.estimate = Disturbance()

    def update(
        self, effort: Number, accel: Number, learning: Number, urgent: Number = False
    ) -> Disturbance:
        """`effort` is that of the last tick. `learning` says that the car can follow it.

        With `urgent`, as in emergency braking, it learns fast, and assumes the stated lag.
        """
        (gain, offset), dt = self.estimate, self._dt
        shown = (accel - offset) / gain  # the effort that this acceleration stands for
        lagged = self._lagged + self._response * (self._line.push(effort) - self._lagged)
        lagged = self._lagged = where(learning, lagged, shown)
        explained = clip(shown, minimum(effort, lagged), maximum(effort, lagged))
        self._settled = self._settled + self._settling * (lagged - self._settled)
        transient = TRANSIENT_DOUBT * (effort - where(urgent, lagged, self._settled))
        doubt = where(urgent, URGENT_ERROR_SHARE, 1.0) * (1 + transient * transient)
        variance = RESPONSE_ERROR_DENSITY / dt * doubt

        forget = dt / GAIN_MEMORY
        gg = self._gg + forget * (GAIN_PRIOR * GAIN_PRIOR - self._gg)
        go = self._go * (1 - forget)
        oo = minimum(self._oo + OFFSET_DRIFT * dt, OFFSET_PRIOR * OFFSET_PRIOR)
        to_gain, to_offset = gg * explained + go, go * explained + oo
        weight = learning / (to_gain * explained + to_offset + variance)
        weighted = weight * gain * (shown - explained)
        self._gg = gg - weight * to_gain * to_gain
        self._go = go - weight * to_gain * to_offset
        self._oo = oo - weight * to_offset * to_offset
        self.estimate = Disturbance(
            clip(gain + to_gain * weighted, LEAST_GAIN, GREATEST_GAIN),
            clip(offset + to_offset * weighted, -GREATEST_OFFSET, GREATEST_OFFSET),
        )
        return self.estimate
