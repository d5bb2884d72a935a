"""What the drive-by-wire kits share: two pedals, which the driver can override."""

import math
from dataclasses import dataclass

from hil.plant.devices.base import EmulatedActuators, Mounting
from hil.vehicle.base import Command

_DRIVER_TRAVEL = 0.2  # of a pedal under the driver's foot


@dataclass(slots=True)
class Pedal:
    fault_kind: str  # the injected fault that presses it
    requested: bool = True  # the last enable bit; true at first, so that it must be seen off
    enabled: bool = False
    overridden: bool = False  # latched
    travel: float = 0.0  # as commanded
    manual: float = 0.0  # as the driver presses it
    heard: float = -math.inf

    @property
    def output(self) -> float:
        return self.travel if self.enabled else self.manual


class EmulatedKit(EmulatedActuators):
    drives = ("throttle", "brake")

    def __init__(self, mounting: Mounting) -> None:
        super().__init__(mounting)
        self.throttle, self.brake = self.pedals = Pedal("driver_throttle"), Pedal("driver_brake")

    def feel_driver(self, now: float) -> None:
        for pedal in self.pedals:
            pressed = self.mounting.faults.active(pedal.fault_kind, now) is not None
            pedal.manual = _DRIVER_TRAVEL * pressed
            pedal.overridden |= pressed

    def blocked(self, now: float) -> bool:
        """An override, a fault, or a cause that it does not report, such as the emergency stop."""
        overridden = any(pedal.overridden for pedal in self.pedals)
        return overridden or self.struck("device_fault", now) or self.struck("self_disable", now)

    def in_gear(self, now: float) -> bool:
        return self.mounting.faults.active("out_of_gear", now) is None

    def work_pedals(self) -> None:
        throttle, brake = (pedal.travel * pedal.enabled for pedal in self.pedals)
        self.command = Command(
            self.throttle.enabled or self.brake.enabled,
            throttle=throttle,
            brake=brake,
            brake_torque=brake * self.mounting.vehicle.max_brake_torque,
        )
