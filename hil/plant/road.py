"""The shape of the road: straights and bends, and where a point on it lies as seen from a car."""

import cmath
from bisect import bisect_right
from collections.abc import Sequence

from hil.rig.scenario import Bend


class Road:
    """A position is a distance along the centre of our lane, in m. Left is positive."""

    def __init__(self, bends: Sequence[Bend], origin: float) -> None:
        """`origin` is the position from which the bends' starts count."""
        self._starts, self._curvatures = [origin], [0.0]
        for bend in bends:
            self._starts += [origin + bend.start, origin + bend.start + bend.length]
            self._curvatures += [1 / bend.radius, 0.0]
        self._poses = [(0j, 1 + 0j)]  # place and heading at each start, as complex numbers
        for piece, end in enumerate(self._starts[1:]):
            self._poses.append(self._pose_on(piece, end))

    def curvature(self, position: float) -> float:
        """1/m."""
        return self._curvatures[self._piece(position)]

    def seen_from(self, position: float, distance: float, side: float) -> tuple[float, float]:
        """How far ahead of a car and to its left a point lies, `distance` further along."""
        if len(self._starts) == 1:
            return distance, side
        here, heading = self._pose_on(self._piece(position), position)
        there, direction = self._pose_on(self._piece(position + distance), position + distance)
        point = (there + 1j * direction * side - here) / heading
        return point.real, point.imag

    def _piece(self, position: float) -> int:
        return max(bisect_right(self._starts, position) - 1, 0)

    def _pose_on(self, piece: int, position: float) -> tuple[complex, complex]:
        (place, heading), curvature = self._poses[piece], self._curvatures[piece]
        length = position - self._starts[piece]
        turn = cmath.exp(1j * curvature * length)
        chord = (turn - 1) / (1j * curvature) if curvature else length
        return place + heading * chord, heading * turn
