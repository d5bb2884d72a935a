"""Which settings of a car may change while it runs, and the car that results."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from hil.core.errors import HilError
from hil.rig.laws import with_parameters
from hil.rig.schema import Car, Controller
from hil.rig.tables import flatten
from hil.rig.validate import validate
from hil.safety.guard import margin_of
from hil.signals.needs import law_inputs
from hil_controllers import Law
from hil_controllers.registry import HOST_KEYS

LIVE_HOST_KEYS = ("gap", "set_speed")


def live_settings(car: Car) -> dict[str, Any]:
    """Each key of `[controller]` that a page can show and change, with its present value."""
    names = [field.name for field in dataclasses.fields(car.law) if field.init]
    own = {name: getattr(car.controller, name) for name in LIVE_HOST_KEYS}
    return own | {name: value for name in names if _is_plain(value := getattr(car.law, name))}


def _is_plain(value: Any) -> bool:
    """A law's default may be any object, which another process could not read."""
    if type(value) in (tuple, list):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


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
    if not changes:
        raise HilError("values: holds no key; name one, such as controller.gap")
    return changes


def retuned(cars: Sequence[Car], changes: Mapping[str, Any]) -> list[Car]:
    """The cars with these keys of `[controller]`, checked as in a rig."""
    own = {name: value for name, value in changes.items() if name in LIVE_HOST_KEYS}
    parameters = {name: value for name, value in changes.items() if name not in own}
    # Most cars share their settings, and the real-time loop has little time for this.
    made: dict[tuple[int, int], tuple[Controller, Law]] = {}
    changed = []
    for car in cars:
        shared = id(car.controller), id(car.law)
        if shared not in made:
            made[shared] = (
                validate(Controller, car.controller.model_dump() | own, "controller."),
                with_parameters(car.law, parameters, "controller.") if parameters else car.law,
            )
        controller, law = made[shared]
        changed.append(dataclasses.replace(car, controller=controller, law=law))
        if parameters and _connections(changed[-1]) != _connections(car):
            raise HilError(
                f"controller.{', '.join(parameters)}: would change the signals that the law "
                "exchanges, which are bound at the start; set it in the rig"
            )
    return changed


def check_gap(car: Car, first: Car) -> None:
    """`first` is the car as the run began. Its collision guard does not follow a change of gap."""
    guarded = first.safety.enabled and first.safety.guard
    gap, margin = car.controller.gap, margin_of(first)
    if guarded and gap <= margin and gap < first.controller.gap:
        raise HilError(
            f"controller.gap: the collision guard maintains {margin:g} m throughout this run; "
            "choose a wider gap, or set this one in the rig"
        )


def _connections(car: Car) -> tuple[object, ...]:
    law = car.law
    return law_inputs(car), law.listens_to(car.index), law.lead_source(), law.shared
