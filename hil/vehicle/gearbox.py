"""An automatic gearbox that shifts by road speed, and blends from one ratio to the next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hil_controllers.ops import Number, clip, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

_DOWNSHIFT = 0.8  # of the upshift's speed, so that it does not hunt


def clutch(geared_speed: Number, idle_speed: Number) -> Number:
    """How far the engine can brake the car: not at all at idle, and fully a little above it."""
    return clip((geared_speed / idle_speed - 1) / 0.2, 0.0, 1.0)


def ratio_of(ratios: Sequence[float], gear: Number) -> Number:
    if isinstance(gear, int | float):
        return ratios[clip(int(gear), 1, len(ratios)) - 1]
    if type(gear) is np.ndarray:
        return np.take(ratios, gear.astype(int) - 1, mode="clip")
    ratio = ratios[0]  # for a gear that `hil export` traces
    for number, higher in enumerate(ratios[1:], 2):
        ratio = where(gear >= number, higher, ratio)
    return ratio


class Gearbox:
    def __init__(self, vehicle: Vehicle, speed: Number) -> None:
        self._ratios = vehicle.gear_ratios
        shift = vehicle.shift_speed * vehicle.wheel_radius
        self._upshifts = [shift / ratio for ratio in self._ratios[1:]]  # m/s
        steps = [1 - high / low for low, high in pairwise(self._ratios)]
        self._blend = max(steps, default=0.0) / vehicle.shift_time  # of the ratio, per second
        self._settled: tuple[Number, Number] | None = None  # a gear and its ratio: nothing to do
        self.gear: Number = 1 + sum(speed > upshift for upshift in self._upshifts)
        self.ratio: Number = ratio_of(self._ratios, self.gear)

    def step(self, speed: Number, dt: float, gear: Number | None = None) -> None:
        """Follow `gear` if it is known, and otherwise the schedule."""
        if not self._upshifts or (type(gear) is float and (gear, self.ratio) == self._settled):
            return
        if gear is None:
            lowest = highest = 1
            for upshift in self._upshifts:
                lowest = lowest + (speed > upshift)
                highest = highest + (speed > _DOWNSHIFT * upshift)
            gear = clip(self.gear, lowest, highest)
        self.gear = gear
        most = self._blend * dt * self.ratio
        wanted = ratio_of(self._ratios, gear)
        self.ratio = clip(wanted, self.ratio - most, self.ratio + most)
        self._settled = gear, wanted

    def engage(self, gear: Number) -> None:
        """Take up a gear at once."""
        self.gear, self.ratio = gear, ratio_of(self._ratios, gear)
