"""The real-time loop's side of the operator's controls: keys, the live page and scripts."""

import math
from collections import deque
from typing import Any

from hil.bridge.tick import Bridge
from hil.core.codes import EventCode
from hil.record.pipe import Batcher
from hil.rig.schema import Car, Rig
from hil.runners.operator import Operator
from hil.runners.status import describe, status_of
from hil.runners.subprocesses import Ending

_STATUS_EVERY = 0.1  # s
_MOST_PER_TICK = 4  # requests, so that a flood of them cannot delay a tick
_KEYS = {"e": "engage", "d": "disengage", "s": "stop", " ": "stop"}
_NUDGES = {"+": ("set_speed", 1), "=": ("set_speed", 1), "-": ("set_speed", -1)}
_NUDGES |= {">": ("gap", 1), "<": ("gap", -1)}
_NUDGE_SHARES = {"set_speed": 0.02, "gap": 0.1}  # of the rig's value, so that a robot's is small


class Console:
    """Its methods are called in the slack after a tick, and none of them waits.

    Another thread appends to `requests`. One is {"id": …, "action": …}, or {"end": reason}, where
    a reason of None is the regular end of a script.
    """

    def __init__(self, rig: Rig, bridge: Bridge, operator: Operator) -> None:
        self._rig, self._bridge, self.operator = rig, bridge, operator
        self.requests: deque[dict[str, Any]] = deque()
        self.due = math.inf  # the time of the next status; never, if nobody watches
        self.finished = False

    def open(self, ticks: Batcher, requests: deque[dict[str, Any]], armed: bool) -> None:
        """Start to serve a page or a script."""
        self.requests, self.due = requests, 0.0
        ticks.add({"setup": describe(self._rig, self.operator) | {"armed": armed}})

    def attend(self, now: float, ticks: Batcher, ending: Ending) -> None:
        replies = []
        for _ in range(min(len(self.requests), _MOST_PER_TICK)):
            request = self.requests.popleft()
            if "end" in request:
                ending.reason = ending.reason or request["end"]
                self.finished = True
            else:
                replies.append({"id": request["id"]} | self.operator.answer(request["action"], now))
        self.due = now + _STATUS_EVERY
        status = status_of(self._bridge, self.operator, now)
        ticks.add({"status": status, "replies": replies, "actions": self.operator.take()})
        if replies:
            ticks.flush()

    def obey_keys(self, keys: str, now: float, ticks: Batcher, ending: Ending) -> None:
        # An arrow key is an escape sequence, whose letters are no commands.
        for key in keys.partition("\x1b")[0].lower():
            if key == "q":
                ending.reason = "the operator"
            elif key in _KEYS or key in _NUDGES:
                request = {"do": _KEYS[key]} if key in _KEYS else self._nudge(*_NUDGES[key])
                if error := self.operator.answer(request, now).get("error"):
                    self.operator.note(EventCode.ACTION_REFUSED, error)
        ticks.add({"actions": self.operator.take()})

    def _nudge(self, name: str, sign: int) -> dict[str, Any]:
        value = getattr(self.operator.car.controller, name) + sign * nudge_of(self._rig.ego, name)
        return {"do": "set", "values": {f"controller.{name}": round(value, 6)}}


def nudge_of(car: Car, name: str) -> float:
    """The step of one key press: 1, 2 or 5 times a power of ten."""
    most = _NUDGE_SHARES[name] * getattr(car.controller, name) * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(most))
    return max(round(n * power, 12) for n in (1, 2, 5) if n == 1 or n * power <= most)
