"""Bumpless transfer: a change of settings during a run makes no step in the request."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.control.request import Request
from hil.core.thresholds import TRANSFER_TIME


class Transfer:
    """Starts from the request before the change, and fades the difference out."""

    def __init__(self, before: float, dt: float) -> None:
        self._before, self._step = before, dt / TRANSFER_TIME
        self._offset: float | None = None  # m/s²
        self.share = 1.0  # of the offset that is left

    def apply(self, request: Request) -> Request:
        if self._offset is None:
            self._offset = self._before - request.accel
        accel = request.accel + self.share * self._offset
        self.share -= self._step
        return request._replace(accel=accel)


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
