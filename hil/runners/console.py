"""The real-time loop's side of the operator's controls: keys, the live page and scripts."""

import dataclasses
import math
import typing
from collections import deque
from typing import Any

from hil.bridge.tick import Bridge
from hil.bridge.tuning import LIVE_HOST_KEYS, live_settings
from hil.core.codes import EventCode
from hil.core.errors import HilError
from hil.core.names import INPUTS
from hil.core.units import SI_UNITS
from hil.record.feed import News
from hil.record.pipe import Batcher
from hil.rig.scenario import Fault
from hil.rig.schema import Car, Controller, Rig
from hil.runners.operator import Operator
from hil.runners.subprocesses import Ending

_STATUS_EVERY = 0.1  # s
_MOST_PER_TICK = 4  # requests, so that a flood of them cannot delay a tick
_KEYS = {"e": "engage", "d": "disengage", "s": "stop", " ": "stop"}
_NUDGES = {"+": ("set_speed", 1), "=": ("set_speed", 1), "-": ("set_speed", -1)}
_NUDGES |= {">": ("gap", 1), "<": ("gap", -1)}
_NUDGE_SHARES = {"set_speed": 0.02, "gap": 0.1}  # of the rig's value, so that a robot's is small
_FAULT_BUTTONS: dict[str, dict[str, Any]] = {
    "Cut radio": {"kind": "drop", "target": "v2v"},
    "Lossy radio": {"kind": "loss", "target": "v2v", "probability": 0.3},
    "Cut radar": {"kind": "drop", "target": "radar"},
    "Freeze radar": {"kind": "freeze", "target": "radar"},
    "Ghost target": {"kind": "ghost"},
    "Cut speed": {"kind": "drop", "target": "speed"},
    "Weak actuators": {"kind": "weak_actuator"},
    "Driver brakes": {"kind": "driver_brake"},
}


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


def describe(rig: Rig, operator: Operator) -> News:
    """What a page needs to know once."""
    return {
        "rig": rig.source,
        "title": rig.title,
        "law": rig.ego.controller.law,
        "rate_hz": rig.loop.rate_hz,
        "vehicle": rig.ego.index,
        "emulated": operator.emulator is not None,
        "settings": _describe_settings(rig.ego),
        "faults": {name: keys for name, keys in _FAULT_BUTTONS.items() if _fits(operator, keys)},
    }


def _describe_settings(car: Car) -> list[dict[str, Any]]:
    settings: list[dict[str, Any]] = [
        {"name": name, "doc": Controller.model_fields[name].description} for name in LIVE_HOST_KEYS
    ]
    for field in dataclasses.fields(car.law):
        if field.init:
            is_choice = typing.get_origin(field.type) is typing.Literal
            choices = list(typing.get_args(field.type)) if is_choice else None
            settings.append(
                {"name": field.name, "doc": field.metadata.get("doc"), "choices": choices}
            )
    return settings


def _fits(operator: Operator, keys: dict[str, Any]) -> bool:
    if operator.emulator is None:
        return False
    try:
        operator.emulator.injector.check(Fault(**keys))
    except HilError:
        return False
    return True


def status_of(bridge: Bridge, operator: Operator, now: float) -> News:
    """The mode and its reason, the settings, the injected faults, and each input's health."""
    assert bridge.last, "no tick has run yet"
    health = bridge.last.health
    causes = {"speed": health.speed, "radar": health.radar, "v2v": health.v2v}
    causes |= {"rear": health.v2v, "driver": health.driver}
    inputs = []
    for name, reading in bridge.inbox.readings.items():
        kind = INPUTS.get(name)
        cause = causes.get(kind.group) if kind else None
        problem = cause.reason if cause else "is frozen" if name in health.stuck else None
        inputs.append(
            (
                name,
                reading.value if reading.updates and reading.present else None,
                SI_UNITS[kind.quantity] if kind else "",
                now - reading.time if reading.updates else None,
                reading.timeout,
                problem if reading.fresh(now) else reading.complaint(now),
            )
        )
    return {
        "time": now,
        "mode": str(bridge.supervisor.mode),
        "reason": bridge.supervisor.reason,
        "inputs": inputs,  # name, value, unit, age, timeout, problem
        "settings": live_settings(operator.car),
        "injected": operator.emulator.injector.active(now) if operator.emulator else [],
    }
