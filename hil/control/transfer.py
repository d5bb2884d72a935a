"""Bumpless transfer: a change of settings during a run makes no step in the request."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.control.request import Request
from hil.core.thresholds import TRANSFER_TIME

_PLAIN = (int, float, str, np.number, np.bool_, type(None))


class Transfer:
    """An offset on the request, which cancels the steps that changes have made and fades out."""

    def __init__(self, dt: float) -> None:
        self._ticks = max(round(TRANSFER_TIME / dt), 1)
        self._offset = 0.0  # m/s²
        self.ticks_left = 0

    def absorb(self, caused: float, seen: float) -> None:
        """`caused` estimates how far a change has lowered the request, and `seen` is how far it
        has fallen since the last tick. Only what both agree on is cancelled. The rest is the
        answer to the traffic, such as a lead that brakes, which must not be delayed.
        """
        if step := max(min(caused, 0.0), min(seen, max(caused, 0.0))):
            self._offset, self.ticks_left = self._offset + step, self._ticks

    def apply(self, request: Request) -> Request:
        accel = request.accel + self._offset
        self._offset -= self._offset / self.ticks_left
        self.ticks_left -= 1
        return request._replace(accel=accel)

    def cancel(self) -> None:
        self._offset, self.ticks_left = 0.0, 0


def is_plain_data(value: Any) -> bool:
    """Whether a copy is independent of it. That of a solver or an FMU may share its memory."""
    if isinstance(value, dict):
        return all(map(is_plain_data, value.values()))
    if isinstance(value, list | tuple | deque):
        return all(map(is_plain_data, value))
    return isinstance(value, _PLAIN) or (isinstance(value, np.ndarray) and value.dtype != object)


def carried_state(
    running: Mapping[str, Any], old_start: Mapping[str, Any], new_start: Mapping[str, Any]
) -> dict[str, Any]:
    """A law's state after a change of its parameters.

    An entry that starts alike under both sets, such as an integral, keeps its running value.
    One that starts differently, such as a computed gain or a solver, starts anew.
    """
    state = dict(running)
    for name, value in new_start.items():
        if name not in running or not _equal(old_start.get(name), value):
            state[name] = value
    return state


def _equal(one: Any, other: Any) -> bool:
    try:
        return bool(np.array_equal(one, other))
    except Exception:  # a user's object may refuse to be compared
        return False
