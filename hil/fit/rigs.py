"""The model that a rig holds before a fit, and the rig that holds the model after it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hil.core.errors import naming, warn
from hil.fit.drive import Drive
from hil.fit.response import Response
from hil.fit.sensors import sensor_keys
from hil.fit.sources import speed_latency
from hil.rig.derive import BUS_TABLES, ego_entry, gentle_dip
from hil.rig.load import build_rig, override
from hil.rig.schema import Rig
from hil.rig.tables import Tables, merge
from hil.signals.bindings import bind
from hil.vehicle.kinds import KINDS


def believed_response(rig: Rig | None) -> Response:
    if rig is None:
        return Response()
    car = rig.ego.vehicle
    return Response(car.lag, car.delay, car.drive_gain, car.brake_gain, car.grade_lag)


def fitted_rig(
    rig: Rig | None,
    model: Response,
    inputs: Mapping[str, Mapping[str, Any]],
    drives: Sequence[Drive],
) -> Rig:
    """The user's rig, or a new one, with the car and the sensors that were measured."""
    keys = {"kind": "lag", **asdict(model)}
    new: Tables = {"vehicle": keys, "scenario": _scenario(drives)}
    tables = _with_car(rig, keys) if rig else new
    tables["title"] = f"The car of {', '.join(drive.name for drive in drives)}, from `hil fit`"
    source = rig.source if rig else "fitted.toml"
    with naming(source):
        fitted = build_rig(tables, source)
    if not (rig and inputs):
        return fitted
    sensors = {"sensors.ideal": False, "sensors.speed.latency": speed_latency(rig)}
    if rig.sensors.ideal:
        sensors |= {"sensors.radar.latency": 0.0, "sensors.v2v.latency": 0.0}
    return override(fitted, sensors | sensor_keys(inputs) | _coarse_steps(fitted, inputs))


def _with_car(rig: Rig, keys: Tables) -> Tables:
    tables = merge(rig.tables, {})
    if not bind(rig, rig.ego).commands_accel:
        warn(
            f"{rig.source}: this car does not take an acceleration, so the fitted rig is for "
            "simulation only and has no buses; `hil calibrate` fits pedals"
        )
        tables = {name: table for name, table in tables.items() if name not in BUS_TABLES}
    if rig.cars:
        tables["cars"].append(ego_entry(rig) | {"vehicle": keys, "plant": keys})
        return tables
    foreign = {key for kind in KINDS.values() for key in kind.keys} - set(KINDS["lag"].keys)
    for name, dropped in (("vehicle", foreign), ("plant", foreign | set(keys))):
        tables[name] = {k: v for k, v in tables.get(name, {}).items() if k not in dropped}
    tables["vehicle"] |= keys
    return tables


def _scenario(drives: Sequence[Drive]) -> Tables:
    """A gentle dip at a speed that the car was measured at."""
    speeds = np.concatenate([drive.speed[drive.usable] for drive in drives])
    speed = min(float(f"{np.percentile(speeds, 75):.2g}"), 30.0)
    amplitude = round(gentle_dip(speed)["amplitude"], 2)
    return {"speed": speed, "lead": {"kind": "sine", "amplitude": amplitude}}


def _coarse_steps(rig: Rig, inputs: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
    """The bridge must know of a signal that moves in larger steps than its DBC says."""
    tracks = {"range": "radar.range_step", "range_rate": "radar.rate_step"} if rig.radar else {}
    bound = bind(rig, rig.ego).inputs
    return {
        tracks.get(name, f"inputs.{name}.step"): figures["step"]
        for name, figures in inputs.items()
        if figures["coarser_than_dbc"] and (name in bound or name in tracks)
    }
