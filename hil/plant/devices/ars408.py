"""A Continental ARS408, after the layouts of its open-source drivers."""

import math
from collections.abc import Sequence

from hil.core.frame import Frame
from hil.plant.devices.base import (
    Echo,
    EmulatedRadar,
    Mounting,
    Report,
    Truths,
    pack_big,
    steps,
    unpack_big,
)

_CONFIG, _STATE, _SPEED, _YAW_RATE, _LIST, _OBJECT = 0x200, 0x201, 0x300, 0x301, 0x60A, 0x60B
_MOST_OBJECTS = 100
_PERIOD, _STATE_PERIOD = 0.072, 1.0  # s
_MOTION_TIMEOUT = 0.5  # s
_OBJECTS, _CLUSTERS = 1, 2


class Ars408(EmulatedRadar):
    """It starts with clusters as its output, and sends no object until it is told to.

    With `configured`, the choice of objects is already stored in its flash.
    """

    def __init__(self, mounting: Mounting, configured: bool = False) -> None:
        super().__init__(mounting)
        self._offset = mounting.id_offset
        self._output = _OBJECTS if configured else _CLUSTERS
        self._heard = dict.fromkeys((_SPEED, _YAW_RATE), -math.inf)
        self._state_due = -math.inf
        self._scans = 0

    def reports(self) -> list[Report]:
        objects = [_OBJECT + self._offset, _LIST + self._offset]
        return [
            Report([_STATE + self._offset], _PERIOD, self._state),
            Report(objects, _PERIOD, self._scan, ("range", "range_rate")),
        ]

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        for frame in frames:
            number, data = frame.id - self._offset, frame.data
            if number in self._heard and len(data) == 2:
                self._heard[number] = now
            elif number == _CONFIG and len(data) == 8 and unpack_big(data, 3, 1):
                self._output, self._state_due = unpack_big(data, 36, 2), now

    def _state(self, _: Truths, now: float) -> list[Frame]:
        """About once a second, and after a change of its configuration."""
        if now < self._state_due:
            return []
        self._state_due = now + _STATE_PERIOD - _PERIOD / 2
        no_speed, no_yaw_rate = (now - heard > _MOTION_TIMEOUT for heard in self._heard.values())
        data = pack_big(
            8,
            (20, 1, self.struck("blind", now)),  # interference
            (21, 1, self.struck("device_fault", now)),  # a persistent error
            (43, 2, self._output),
            (47, 2, no_speed + 2 * no_yaw_rate),
        )
        return [self.frame(now, _STATE + self._offset, data)]

    def _scan(self, truths: Truths, now: float) -> list[Frame]:
        if self._output != _OBJECTS:
            return []
        seen = self.look(truths, now, _MOST_OBJECTS, True)
        self._scans += 1
        opening = pack_big(4, (7, 8, len(seen)), (15, 16, self._scans))
        return [
            self.frame(now, _LIST + self._offset, opening),
            *(self.frame(now, _OBJECT + self._offset, _object(*one)) for one in seen.items()),
        ]


def _object(number: int, target: Echo) -> bytes:
    return pack_big(
        8,
        (7, 8, number),
        (15, 13, steps(target.ahead + 500, 0.2, 13)),
        (18, 11, steps(target.left + 204.6, 0.2, 11)),
        (39, 10, steps(target.rate + 128, 0.25, 10)),
        (45, 9, steps(64, 0.25, 9)),  # no sideways motion
        (63, 8, steps(10 + 64, 0.5, 8)),  # a car's cross-section, in dBm²
    )
