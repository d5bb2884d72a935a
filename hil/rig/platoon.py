"""Each follower's own settings: the rig's tables with its `[[cars]]` entries on top."""

import math

from hil.core.errors import HilError
from hil.fmu.archive import is_fmu
from hil.rig.laws import make_law
from hil.rig.safety_config import Safety
from hil.rig.schema import Car, CarOverrides, Controller, Rig
from hil.rig.tables import Tables, merge
from hil.rig.validate import validate
from hil.vehicle.settings import BARE_DEFAULTS, Vehicle
from hil_controllers import Law

_SECTIONS = ("controller", "vehicle", "plant", "safety")
_Parts = tuple[Controller, Law, Vehicle, Vehicle, Safety]


def make_platoon(rig: Rig, plain: bool = False) -> tuple[Car, ...]:
    """With `plain`, as if the rig had no `[[cars]]`."""
    # `hil run` needs only `index`, so the platoon reaches at least that far.
    count = max(rig.scenario.followers, rig.controller.index)
    entries = [] if plain else rig.cars
    for n, entry in enumerate(entries):
        if not entry.index <= (entry.last or entry.index) <= count:
            raise HilError(
                f"cars.{n}: followers {entry.index} to {entry.last or entry.index} are not among "
                f"the {count}; correct index and last, or raise scenario.followers"
            )
    parts: dict[tuple[int, ...], _Parts] = {}
    who = entries_by_place(rig)
    cars = []
    for index in range(1, count + 1):
        mine = _entries_of(entries, who[index])
        if mine not in parts:
            parts[mine] = _parts(rig, mine)
        gap, speed = rig.scenario.start_gap if index == 1 else None, None
        for n in _entries_of(entries, index):  # the start belongs to the place, not to the car
            gap = entries[n].start_gap or gap
            speed = speed if entries[n].start_speed is None else entries[n].start_speed
        cars.append(Car(index, index == count, *parts[mine], gap, speed))
    return tuple(cars)


def make_leader(rig: Rig) -> Vehicle | None:
    """An entry for the leader may hold any keys, so that cars can swap places."""
    if places(rig)[0] != 0:
        return None
    return _parts(rig, _entries_of(rig.cars, entries_by_place(rig)[0]))[3]


def make_lead_car(rig: Rig) -> Car | None:
    """Only if it is the car on the bus. Its law never runs, so it gets one that needs no radio."""
    if rig.controller.index:
        return None
    if rig.scenario.lead.kind == "none":
        raise HilError("scenario.lead.kind: 'none' gives the leader no speed profile; change it")
    controller, _, vehicle, plant, safety = _parts(
        rig, _entries_of(rig.cars, entries_by_place(rig).get(0, 0))
    )
    controller = controller.model_copy(update={"law_rate_hz": None, "law_delay": None})
    law = make_law("aicc", {}, "controller.")
    return Car(0, False, controller, law, vehicle, plant, safety, None, None)


def places(rig: Rig) -> range:
    """Those that `order` fills: the followers', and the leader's if `[[cars]]` describes it."""
    led = any(entry.index == 0 for entry in rig.cars)
    return range(0 if led else 1, max(rig.scenario.followers, rig.controller.index) + 1)


def entries_by_place(rig: Rig) -> dict[int, int]:
    """For each place in the platoon, the `index` in `[[cars]]` of the car that is there."""
    every = places(rig)
    if rig.order and sorted(rig.order) != list(every):
        raise HilError(f"order: should hold each of {every[0]} to {every[-1]} once; correct it")
    return dict(zip(every, rig.order or every, strict=True))


def _entries_of(entries: list[CarOverrides], index: int) -> tuple[int, ...]:
    return tuple(n for n, e in enumerate(entries) if e.index <= index <= (e.last or e.index))


def _parts(rig: Rig, entries: tuple[int, ...]) -> _Parts:
    tables: Tables = {name: rig.tables.get(name, {}) for name in _SECTIONS}
    for n in entries:
        tables = merge(tables, {name: getattr(rig.cars[n], name) for name in _SECTIONS})
    prefix = f"cars.{entries[-1]}." if entries else ""
    controller = validate(Controller, tables["controller"], f"{prefix}controller.")
    _check_rate(controller, rig, f"{prefix}controller.")
    # Validation makes a plain string of a name that carries its class.
    law = tables["controller"].get("law", controller.law)
    safety = validate(Safety, tables["safety"], f"{prefix}safety.")
    vehicle = tables["vehicle"] if safety.enabled else BARE_DEFAULTS | tables["vehicle"]
    return (
        controller,
        make_law(law, controller.model_extra or {}, f"{prefix}controller."),
        validate(Vehicle, vehicle, f"{prefix}vehicle."),
        _plant(vehicle | tables["plant"], f"{prefix}plant."),
        safety,
    )


def _plant(table: Tables, prefix: str) -> Vehicle:
    plant = validate(Vehicle, table, prefix)
    if (plant.variables or plant.parameters) and not plant.model:
        raise HilError(f"{prefix}model: missing, though it has variables or parameters; name it")
    if plant.variables and not is_fmu(plant.model or ""):
        raise HilError(f"{prefix}variables: only an FMU has them; remove this table")
    return plant.model_copy(update={"model": table["model"]}) if plant.model else plant


def _check_rate(controller: Controller, rig: Rig, prefix: str) -> None:
    rate, (period, delay) = controller.law_rate_hz, controller.law_ticks(rig.dt)
    if rate is None:
        if controller.law_delay:
            raise HilError(f"{prefix}law_delay: needs law_rate_hz; set that too")
    elif not math.isclose(rate * period, rig.loop.rate_hz, rel_tol=0.02):
        raise HilError(
            f"{prefix}law_rate_hz: {rate:g} does not divide loop.rate_hz, {rig.loop.rate_hz:g}; "
            f"the nearest rate that does is {rig.loop.rate_hz / max(period, 1):.4g}"
        )
    elif not 1 <= delay <= period:
        raise HilError(
            f"{prefix}law_delay: should be from one tick to the law's period, {period * rig.dt:g} "
            "s; correct it, or lower law_rate_hz"
        )
