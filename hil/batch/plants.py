"""Cars of one kind as arrays: the bridge's actuation, the delay, and the dynamics."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from hil.batch.arrays import Array, column, members, shape_of, stack
from hil.core.errors import HilError
from hil.core.thresholds import LEARNING_WINDOW
from hil.estimation.disturbance import DisturbanceFilter, closes_loop
from hil.rig.schema import Car
from hil.signals.shipped import shipped_step
from hil.vehicle.base import Command, Feedback
from hil.vehicle.kinds import make_actuation, make_dynamics
from hil.vehicle.settings import Vehicle
from hil_controllers.ops import Number


def plant_shape(car: Car) -> Hashable:
    """Equal for cars that can share a `Plant`."""
    delay = car.vehicle.delay if _closes_loop(car) else None  # the loop has one delay line
    return _shape(car.vehicle), _shape(car.plant), delay


def _closes_loop(car: Car) -> bool:
    return closes_loop(car, car.vehicle.traits.actuation.outputs[0] == ("accel",))


def _shape(vehicle: Vehicle) -> Hashable:
    # The brake tracker has one memory for all its cars, and a table engine one travel.
    return shape_of(vehicle, ("delay", "max_throttle") if vehicle.traits.driveline else ())


class Plant:
    def __init__(
        self,
        everyone: Sequence[Car],
        places: list[int],
        dt: float,
        start: tuple[Array, Array, Array],
    ) -> None:
        """`start` is everyone's position, speed and slope."""
        own = self.members = members(places)
        position, speed, slope = (values[own] for values in start)
        vehicle = stack([everyone[place].vehicle for place in places])
        plant = self._plant = stack([everyone[place].plant for place in places])
        self._dt = dt
        self.dynamics = make_dynamics(plant, speed, slope)
        self.dynamics.position = position
        self.actuation = make_actuation(vehicle, dt)
        self.actuators = self.actuation.outputs[0]
        self._reports = vehicle.traits.driveline and plant.traits.driveline
        self._own = make_actuation(plant, dt)  # a car's own acceleration controller
        self._obeys = self.actuators in self._own.outputs
        if not self._obeys and self.actuators != ("accel",):
            raise HilError(
                f"plant.kind: a '{plant.kind}' plant cannot obey {' and '.join(self.actuators)}; "
                "match it to vehicle.kind"
            )
        # A powertrain is told an angle, and its travel may not be the one believed.
        self._throttle_scale = self.actuation.throttle_travel / self._own.throttle_travel
        self._rescales = self._reports and bool(np.any(self._throttle_scale != 1))
        self.command = Command()
        self._loop = DisturbanceFilter(vehicle, dt) if _closes_loop(everyone[places[0]]) else None
        self._crawl = column([everyone[place].safety.crawl for place in places])
        self._steps = shipped_step("speed"), shipped_step("accel")
        self._read: tuple[Number, Number] = 0.0, 0.0  # in those steps
        self._still_for: Number = 0.0  # s
        self._effort: Number = 0.0  # of the last tick
        self._delay: _Delay | None = None
        if np.any(plant.delay):
            steady = self._own.command(0.0 * speed, self.dynamics.feedback(slope))
            self._delay = _Delay(plant, dt, steady, self._own.outputs[0], len(places))

    def actuate(self, accel: Array, speed: Array, felt: Array, slope: Number) -> None:
        """`speed` and the acceleration `felt` are as measured."""
        if self._loop:
            accel = self._effort = self._close_loop(self._loop, accel, speed, felt)
        feedback = self.dynamics.feedback(slope) if self._reports else Feedback(slope=slope)
        feedback.speed = speed
        self.command = self.actuation.command(accel, feedback)

    def _close_loop(
        self, loop: DisturbanceFilter, accel: Array, speed: Array, felt: Array
    ) -> Number:
        # As in the bridge, it learns only just after a reading has changed by a step of the DBC.
        read = np.rint(speed / self._steps[0]), np.rint(felt / self._steps[1])
        changed = (read[0] != self._read[0]) | (read[1] != self._read[1])
        self._read, self._still_for = read, np.where(changed, 0.0, self._still_for + self._dt)
        free = (speed > self._crawl) & np.logical_not(self.actuation.saturated)
        learning = free & (self._still_for < LEARNING_WINDOW)
        return loop.update(self._effort, felt, learning).effort_for(accel)

    def advance(self, now: float, slope: Number) -> None:
        command = self.command
        if not self._obeys:
            command = self._own.command(command.accel, self.dynamics.feedback(slope))
        elif "brake" in self.actuators:
            command.brake_torque = command.brake * self._plant.max_brake_torque
        elif self._rescales:
            command.throttle = command.throttle * self._throttle_scale
        if self._delay:
            command = self._delay.step(command, now)
        self.dynamics.step(command, self._dt, slope)


class _Delay:
    """Each car's commands, late by its own whole number of ticks."""

    def __init__(
        self, plant: Vehicle, dt: float, steady: Command, names: tuple[str, ...], size: int
    ) -> None:
        self._plant, self._dt = plant, dt
        self._length = round(float(np.max(plant.delay + plant.delay_amplitude)) / dt) + 1
        self._rings = {name: np.full((self._length, size), getattr(steady, name)) for name in names}
        self._cars = np.arange(size)
        self._varies = bool(np.any(plant.delay_amplitude))
        self._late = np.rint(plant.delay / dt).astype(int)
        self._tick = 0

    def step(self, command: Command, now: float) -> Command:
        plant, late = self._plant, self._late
        if self._varies:
            swing = np.sin(2 * math.pi * now / plant.delay_period + plant.delay_phase)
            late = np.rint((plant.delay + plant.delay_amplitude * swing) / self._dt).astype(int)
        delayed, then = Command(True), (self._tick - late) % self._length
        for name, ring in self._rings.items():
            ring[self._tick % self._length] = getattr(command, name)
            setattr(delayed, name, ring[then, self._cars])
        self._tick += 1
        return delayed
