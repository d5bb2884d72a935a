"""The rigs that a calibration makes of the user's: one to measure with, and one to keep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.calibrate.fit import PedalModel
from hil.core.errors import HilError, naming
from hil.formats.maps import read_pedal_map
from hil.rig.load import build_rig, load_rig
from hil.rig.schema import Rig
from hil.rig.tables import Tables, merge
from hil.vehicle.settings import Vehicle

# A deliberately strong car, so that the first presses of a sweep are light.
_START = {
    "kind": "pedal_map",
    "accel_map": str(Path(__file__).resolve().with_name("start_accel_map.csv")),
    "brake_map": str(Path(__file__).resolve().with_name("start_brake_map.csv")),
}
_KEPT = (
    "mass",
    "drag",
    "rolling_force",
    "hysteresis",
    "tau",
    "delay",
    "watchdog",
    "watchdog_decel",
)


def open_rig(name: str, overrides: Mapping[str, Any], files: Sequence[Path], sim: bool) -> Rig:
    """A real car's rig need not have maps yet."""
    try:
        return load_rig(name, overrides, files=files)
    except HilError:
        if sim:
            raise
    start = {f"vehicle.{key}": value for key, value in _START.items()}
    return load_rig(name, {**overrides, **start}, files=files)


def believed_maps(rig: Rig) -> PedalModel | None:
    """The pedal maps that the user's rig has before a calibration, if it has any."""
    car = rig.ego.vehicle
    if car.kind != "pedal_map" or car.accel_map == _START["accel_map"]:
        return None
    accel_map = read_pedal_map(Path(str(car.accel_map)), brake=False)
    brake_map = read_pedal_map(Path(str(car.brake_map)), brake=True)
    return PedalModel(accel_map, brake_map, car.lag, car.delay)


def measuring(rig: Rig) -> Rig:
    """The car on the bus, alone, on pedals, with no belief about them and no use for the radio."""
    tables = with_vehicle(rig, _START)
    for name in ("cars", "order", "expect", "sweep"):
        tables.pop(name, None)
    tables["controller"] = {"law": "aicc", "gap": rig.ego.controller.gap}
    tables["safety"] = rig.ego.safety.model_dump(exclude_unset=True)
    kept = {k: v for k, v in tables.get("scenario", {}).items() if k in ("seed", "grade", "cut_in")}
    tables["scenario"] = kept | {"followers": 1, "speed": 0.0, "lead": {"kind": "none"}}
    tables["title"] = "A calibration sweep"
    with naming(rig.source):
        return build_rig(tables, rig.source)


def with_vehicle(rig: Rig, vehicle: Mapping[str, Any]) -> Tables:
    """The rig's tables with another belief. The emulator's car stays what it was."""
    tables, car = merge(rig.tables, {}), rig.ego
    believed = car.vehicle.model_dump(exclude_unset=True, exclude_none=True)
    tables["vehicle"] = {key: believed[key] for key in _KEPT if key in believed} | dict(vehicle)
    if car.plant.accel_map != _START["accel_map"]:
        tables["plant"] = _whole(car.plant)
    return tables


def _whole(plant: Vehicle) -> Tables:
    """With every key that a calibration changes, since `[plant]` inherits what it leaves out."""
    fixed: Tables = {"kind": plant.kind, "delay": plant.delay}
    if not plant.traits.driveline:
        fixed["tau"] = plant.lag
    return plant.model_dump(exclude_unset=True, exclude_none=True) | fixed
