"""The registry of the kinds of vehicle. A new kind needs its two classes and one entry here."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from hil.vehicle.base import Actuation, Dynamics
from hil.vehicle.force import ElectricActuation, ElectricDynamics, ForceActuation, ForceDynamics
from hil.vehicle.inversion import PowertrainActuation
from hil.vehicle.lag import LagActuation, LagDynamics
from hil.vehicle.pedal_map import PedalMapActuation, PedalMapDynamics
from hil.vehicle.powertrain import PowertrainDynamics
from hil_controllers.ops import Number

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle


class VehicleKind(NamedTuple):
    dynamics: type[Dynamics]
    actuation: type[Actuation]
    keys: tuple[str, ...]  # of `[vehicle]`, beside those that every kind reads
    usual_lag: float  # s, from request to acceleration
    files: tuple[str, ...] = ()  # keys that must name a file
    driveline: bool = False  # it has an engine, gears and a brake torque, and reports them
    obeys_accel: bool = False  # an error in its mass does not change its acceleration


_POWERTRAIN_KEYS = (
    *("wheel_radius", "wheel_inertia", "engine_inertia", "gear_ratios", "shift_speed"),
    *("shift_time", "idle_speed", "torque_map", "engine_lag", "max_throttle", "throttle_rate"),
    *("brake_lag", "lambda_b", "brake_filter", "max_brake_torque", "slip", "grip", "hysteresis"),
    "hill_holder",
)
KINDS = {
    "powertrain": VehicleKind(
        PowertrainDynamics, PowertrainActuation, _POWERTRAIN_KEYS, usual_lag=0.1, driveline=True
    ),
    "lag": VehicleKind(
        LagDynamics,
        LagActuation,
        ("tau", "max_accel", "max_decel", "max_speed", "drive_gain", "brake_gain", "grade_lag"),
        usual_lag=0.2,
        obeys_accel=True,
    ),
    "force": VehicleKind(
        ForceDynamics, ForceActuation, ("tau", "disturbance", "hill_holder"), usual_lag=0.0
    ),
    "pedal_map": VehicleKind(
        PedalMapDynamics,
        PedalMapActuation,
        ("tau", "accel_map", "brake_map", "hysteresis", "hill_holder"),
        usual_lag=0.2,
        files=("accel_map", "brake_map"),
        obeys_accel=True,
    ),
    "electric": VehicleKind(
        ElectricDynamics,
        ElectricActuation,
        ("tau", "force_per_amp", "max_current", "max_brake_current", "hysteresis", "hill_holder"),
        usual_lag=0.02,
    ),
}


def make_dynamics(vehicle: Vehicle, speed: Number, slope: Number) -> Dynamics:
    if vehicle.model:
        from hil.vehicle.own_model import OwnDynamics

        return OwnDynamics(vehicle, speed, slope)
    return vehicle.traits.dynamics(vehicle, speed, slope)


def make_actuation(vehicle: Vehicle, dt: float) -> Actuation:
    return vehicle.traits.actuation(vehicle, dt)
