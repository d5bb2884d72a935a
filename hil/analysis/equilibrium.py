"""Where a law settles behind a steady car. It need not be at the gap that the law declares."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hil_controllers import Law, Signals
from hil_controllers.steady import as_accel, as_float, changed

AT_REST = 1e-7  # a request in m/s², or a state's rate, that counts as zero

_RANGES = np.geomspace(0.05, 1000, 44)  # m
_HALVINGS = 45
_STEPS = 3  # so that a law whose output is a step or two late has answered


def further_back(s: Signals, offset: float) -> Signals:
    """The signals when every gap in the platoon is longer by `offset`."""
    moved = changed(s, range=s.range + offset, rear_range=s.rear_range + offset)
    for peer in moved.peers:
        peer.error -= offset * peer.distance
    return moved


def first_request(law: Law, s: Signals) -> float:
    """What a newly started law asks for under constant signals, m/s²."""
    state = law.start(s)
    requests = [as_float(law.step(changed(s, time=n * s.dt), state)) for n in range(_STEPS)]
    return float(as_accel(law, s, requests[-1]))


def steady_offset(law: Law, s: Signals) -> float | None:
    """By how much the range must differ from `s.range` for the law to ask for nothing, m.

    Of several answers it gives the nearest, and None if there is none.
    """

    def request(offset: float) -> float:
        return first_request(law, further_back(s, offset))

    if not abs(request(0.0)) > AT_REST:
        return 0.0
    offsets = sorted([0.0, *(_RANGES - s.range).tolist()])
    for near, far in sorted(pairwise(offsets), key=lambda ends: min(map(abs, ends))):
        try:
            if request(near) < 0 <= request(far):
                return _bisect(request, near, far)
        except (ArithmeticError, ValueError):  # the law is not defined that far from its gap
            continue
    return None


def _bisect(request: Callable[[float], float], near: float, far: float) -> float:
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (middle, far) if request(middle) < 0 else (near, middle)
    return far
