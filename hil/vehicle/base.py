"""What every kind of vehicle offers: `Dynamics` to the plant, and `Actuation` to the bridge.

Both are written in `hil_controllers.ops`, so they take one car as floats or many as arrays.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from hil_controllers.ops import Number, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

GRAVITY = 9.81


@dataclass(slots=True)
class Command:
    """What the actuators are told. The defaults are the inactive values."""

    enable: bool = False
    accel: Number = 0.0  # m/s²
    force: Number = 0.0  # N at the wheels
    throttle: Number = 0.0  # share of full travel
    brake: Number = 0.0  # share of full travel
    brake_torque: Number = 0.0  # T_bc, N·m
    motor_current: Number = 0.0  # A
    brake_current: Number = 0.0  # A


@dataclass(slots=True)
class Feedback:
    """What actuation knows of the car. None stands for a signal that is unbound or stale."""

    speed: Number = 0.0
    slope: Number = 0.0  # sine of the road's angle
    engine_speed: Number | None = None  # rad/s
    gear: Number | None = None  # from 1
    brake_torque: Number | None = None  # T_br, N·m
    brake_age: float = 0.0  # of that reading, s
    brake_moved: bool = True  # since the last tick


class Dynamics:
    """A car's motion. It starts in steady state, and never moves backwards."""

    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        self.vehicle = vehicle
        self.position: Number = 0.0 * speed
        self.speed: Number = speed
        self.accel: Number = 0.0 * speed
        self.brake_torque: Number | None = None  # T_br, for a kind that has one

    def step(self, command: Command, dt: float, slope: Number) -> None:
        """Advance by `dt` with the command held."""
        raise NotImplementedError

    def holding(self) -> Number:
        """What drive, brakes and tyres together give against rolling back, m/s²."""
        return math.inf

    def feedback(self, slope: Number) -> Feedback:
        """What perfect sensors would report."""
        return Feedback(self.speed, slope)


class Actuation:
    """Turns a requested acceleration into a command, by inverting a model of the car."""

    # The sets of outputs that can drive this kind. The shipped DBC binds the first.
    outputs: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self.vehicle = vehicle
        self.dt = dt
        self.mass: Number = vehicle.mass  # with the rotating parts
        self.limits: dict[str, Number] = {}  # the most that each pedal or current may be
        self.throttle_travel: Number = math.pi / 2  # rad, for a signal that is an angle
        self.saturated: Number = False  # the last request was beyond the actuators
        self.brake_demand: Number | None = None  # T_bd
        self.brake_torque: Number | None = None  # T_br, measured or estimated

    def command(self, accel: Number, car: Feedback) -> Command:
        raise NotImplementedError

    @staticmethod
    def hardest_braking(vehicle: Vehicle) -> float:
        """What the brakes and the tyres can give on a level road, m/s²."""
        return math.inf

    def idle(self, car: Feedback) -> None:
        """Called in place of `command` on a tick with the actuators released."""

    def cautions(self) -> list[str]:
        """Warnings to show after the run."""
        return []

    def load(self, car: Feedback) -> Number:
        """The force that holds the present speed, N."""
        vehicle = self.vehicle
        return (
            vehicle.drag * car.speed * car.speed
            + vehicle.rolling_force
            + vehicle.mass * GRAVITY * car.slope
        )


class PedalChoice:
    """Chooses throttle or brake. Noise must not change the choice, but a real demand must."""

    DWELL = 0.5  # s after a change during which the band is wider
    WIDER = 8.0

    def __init__(self, hysteresis: Number, dt: float) -> None:
        self._band = hysteresis
        self._dt = dt
        self._braking: Number = False
        self._since: Number = self.DWELL

    def braking(self, shortfall: Number) -> Number:
        """`shortfall` is how much more deceleration is wanted than coasting gives, m/s²."""
        band = where(self._since < self.DWELL, self.WIDER * self._band, self._band)
        braking = shortfall > where(self._braking, -band, band)
        self._since = where(braking != self._braking, 0.0, self._since + self._dt)
        self._braking = braking
        return braking
