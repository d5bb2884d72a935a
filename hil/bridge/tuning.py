"""Which settings of a car may change while it runs, and the car that results."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hil.core.errors import HilError
from hil.rig.laws import with_parameters
from hil.rig.schema import Car, Controller
from hil.rig.tables import flatten
from hil.rig.validate import validate
from hil.signals.needs import law_inputs
from hil_controllers.registry import HOST_KEYS

LIVE_HOST_KEYS = ("gap", "set_speed")


def live_settings(car: Car) -> dict[str, Any]:
    """Each key of `[controller]` that can change, with its present value."""
    names = [field.name for field in dataclasses.fields(car.law) if field.init]
    own = {name: getattr(car.controller, name) for name in LIVE_HOST_KEYS}
    return own | {name: getattr(car.law, name) for name in names}


def controller_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """{"controller.gap": 9} as {"gap": 9}. A key that is fixed during a run is refused."""
    changes = {}
    for path, value in flatten(dict(values)).items():
        table, _, name = path.partition(".")
        if table.lower() == "safety":
            raise HilError(f"{path}: safety limits cannot change during a run; set it in the rig")
        name = name.lower() if name.lower() in HOST_KEYS else name
        fixed = name in HOST_KEYS and name not in LIVE_HOST_KEYS
        if table.lower() != "controller" or not name or fixed:
            raise HilError(
                f"{path}: cannot change during a run; choose controller.gap, "
                "controller.set_speed or a parameter of the law, such as controller.NAME"
            )
        changes[name] = value
    return changes


def retuned(car: Car, changes: Mapping[str, Any], guard_gap: float) -> Car:
    """The car with these keys of `[controller]`, checked as in a rig.

    `guard_gap` is the gap that its collision guard maintains, which stays as the run began.
    """
    own = {name: value for name, value in changes.items() if name in LIVE_HOST_KEYS}
    parameters = {name: value for name, value in changes.items() if name not in own}
    controller = validate(Controller, car.controller.model_dump() | own, "controller.")
    law = with_parameters(car.law, parameters, "controller.") if parameters else car.law
    changed = dataclasses.replace(car, controller=controller, law=law)
    if controller.gap < car.controller.gap and controller.gap <= guard_gap:
        raise HilError(
            f"controller.gap: the collision guard maintains {guard_gap:g} m throughout this run; "
            "choose a wider gap, or set this one in the rig"
        )
    if parameters and _connections(changed) != _connections(car):
        raise HilError(
            f"controller.{', '.join(parameters)}: would change the signals that the law "
            "exchanges, which are bound at the start; set it in the rig"
        )
    return changed


def _connections(car: Car) -> tuple[object, ...]:
    law = car.law
    return law_inputs(car), law.listens_to(car.index), law.lead_source(), law.shared
