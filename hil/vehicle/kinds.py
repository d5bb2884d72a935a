"""The kinds of vehicle by name."""

from hil.rig.vehicle import Vehicle
from hil.vehicle.base import Actuation, Dynamics
from hil.vehicle.force import ElectricActuation, ElectricDynamics, ForceActuation, ForceDynamics
from hil.vehicle.inversion import PowertrainActuation
from hil.vehicle.lag import LagActuation, LagDynamics
from hil.vehicle.pedal_map import PedalMapActuation, PedalMapDynamics
from hil.vehicle.powertrain import PowertrainDynamics
from hil_controllers.ops import Number

KINDS: dict[str, tuple[type[Dynamics], type[Actuation]]] = {
    "powertrain": (PowertrainDynamics, PowertrainActuation),
    "lag": (LagDynamics, LagActuation),
    "force": (ForceDynamics, ForceActuation),
    "pedal_map": (PedalMapDynamics, PedalMapActuation),
    "electric": (ElectricDynamics, ElectricActuation),
}


def make_dynamics(vehicle: Vehicle, speed: Number, slope: Number) -> Dynamics:
    return KINDS[vehicle.kind][0](vehicle, speed, slope)


def make_actuation(vehicle: Vehicle, dt: float) -> Actuation:
    return KINDS[vehicle.kind][1](vehicle, dt)
