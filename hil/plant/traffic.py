"""The cars that follow a script: the leader, and any others. They do not react to anyone."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hil.rig.scenario import LaneChange

Trajectory = Callable[[float], tuple[float, float, float]]  # distance, speed and acceleration

LANE_WIDTH = 3.5  # m
_CAR_WIDTH = 1.8  # m


class Target(NamedTuple):
    """A car ahead of a follower, in any lane."""

    range: float  # along the road, m
    rate: float  # m/s
    side: float = 0.0  # to the left of the centre of our lane, m

    @property
    def in_lane(self) -> bool:
        """The follower would touch it if the range were zero."""
        return abs(self.side) < _CAR_WIDTH


class ScriptedCar:
    def __init__(
        self, motion: Trajectory, start: float, lane: int, changes: Sequence[LaneChange]
    ) -> None:
        """`start` is its position at time 0."""
        self._motion, self._start = motion, start
        self._lane, self._changes = lane, changes
        self._ahead_of: set[int] = set()  # followers

    def side(self, now: float) -> float:
        """A lane change is half a cosine wave."""
        lane: float = self._lane
        for change in self._changes:
            if now >= change.start:
                done = min((now - change.start) / change.duration, 1.0) if change.duration else 1.0
                lane += (change.to - lane) * (1 - math.cos(math.pi * done)) / 2
        return lane * LANE_WIDTH

    def seen_by(self, index: int, position: float, speed: float, now: float) -> Target | None:
        """None if it is behind follower `index`. A car that was run into is not behind."""
        travelled, own_speed, _ = self._motion(now)
        target = Target(self._start + travelled - position, own_speed - speed, self.side(now))
        if target.range > 0:
            self._ahead_of.add(index)
        elif not target.in_lane:
            self._ahead_of.discard(index)
        return target if index in self._ahead_of else None
