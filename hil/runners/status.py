"""What a real-time loop tells the live page about its run."""

import dataclasses
import typing
from typing import Any

from hil.bridge.tick import Bridge
from hil.bridge.tuning import LIVE_HOST_KEYS, live_settings
from hil.core.errors import HilError
from hil.core.names import INPUTS
from hil.core.units import SI_UNITS
from hil.record.feed import News
from hil.rig.scenario import Fault
from hil.rig.schema import Car, Controller, Rig
from hil.runners.operator import Operator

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
    shown = live_settings(car)
    for field in dataclasses.fields(car.law):
        if field.name in shown:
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
    rejected = _rejected(bridge)
    inputs = [
        (
            name,
            reading.value if reading.updates and reading.present else None,
            SI_UNITS[INPUTS[name].quantity] if name in INPUTS else "",
            now - reading.time if reading.updates else None,
            reading.timeout,
            rejected.get(name) if reading.fresh(now) else reading.complaint(now),
        )
        for name, reading in bridge.inbox.readings.items()
    ]
    return {
        "time": now,
        "mode": str(bridge.supervisor.mode),
        "reason": bridge.supervisor.reason,
        "inputs": inputs,  # name, value, unit, age, timeout, problem
        "settings": live_settings(operator.car),
        "injected": operator.emulator.injector.active(now) if operator.emulator else [],
    }


def _rejected(bridge: Bridge) -> dict[str, str]:
    """Why an input is not trusted. The monitors judge whole sensors, with all of their inputs."""
    assert bridge.last, "no tick has run yet"
    health, readings = bridge.last.health, bridge.inbox.readings
    causes = {"speed": health.speed, "radar": health.radar, "driver": health.driver}
    causes |= {"v2v": health.v2v, "rear": health.v2v}
    rejected = {name: f"{name} is frozen" for name in health.stuck}
    for name in readings:
        if name in INPUTS and (cause := causes.get(INPUTS[name].group)):
            rejected[name] = cause.reason
    for signal in bridge.bindings.health:
        name = signal.bound.name
        excused = signal.entry.commanded and not (health.kit or health.kit_off)
        if not (excused or signal.is_ok(readings[name].value)):
            rejected[name] = f"{signal.bound.label} is not at a healthy value"
    return rejected
