"""The plant of Swaroop 2.1–2.10, with gears, a launch clutch and standstill added."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from hil.vehicle.base import GRAVITY, Command, Dynamics, Feedback
from hil.vehicle.engine import make_engine
from hil.vehicle.gearbox import Gearbox, clutch
from hil.vehicle.lag import Lag
from hil_controllers.ops import Number, clip, maximum, minimum, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

_LONGEST_STEP = 0.0101  # s
_PEAK_SLIP = 0.1
_CRAWL = 0.5  # m/s; slip is singular at rest, so the tyre is no stiffer than at this speed


class PowertrainDynamics(Dynamics):
    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        super().__init__(vehicle, speed, slope)
        radius = vehicle.wheel_radius
        self._engine = make_engine(vehicle)
        self._gearbox = Gearbox(vehicle, speed)
        # Without slip the tyre is the same spring, made too stiff and strong to notice.
        self._grip = vehicle.grip * vehicle.mass * GRAVITY * (1.0 if vehicle.slip else 1e7)
        traction = self._body_load(slope)
        self._rim_speed = speed * (1 + _PEAK_SLIP * traction / self._grip)  # R·h·ω_e

        drive = (traction + vehicle.rolling_force) * radius  # at the wheels, N·m
        engine_speed, locked = self._engine_speed()
        torque = drive / self._gearbox.ratio
        self._engine.settle(torque, engine_speed)
        self._angle = self._engine.angle_for(torque, engine_speed)
        coasting = locked * self._engine.closed_torque(engine_speed) * self._gearbox.ratio
        self._brake = Lag(vehicle.brake_lag, maximum(coasting - drive, 0.0))
        self.brake_torque = self._brake.value
        self._drive_torque = drive  # at the wheels, N·m

    def step(self, command: Command, dt: float, slope: Number) -> None:
        steps = math.ceil(dt / _LONGEST_STEP)
        for _ in range(steps):
            self._advance(command, dt / steps, slope)
        self.brake_torque = self._brake.value

    def holding(self) -> Number:
        vehicle, torque = self.vehicle, self._drive_torque + self._brake.value
        force = minimum(torque / vehicle.wheel_radius + vehicle.rolling_force, self._grip)
        return force / vehicle.mass

    def feedback(self, slope: Number) -> Feedback:
        engine_speed, _ = self._engine_speed()
        return Feedback(self.speed, slope, engine_speed, self._gearbox.gear, self._brake.value)

    def _engine_speed(self) -> tuple[Number, Number]:
        """ω_e, and how far the clutch is locked."""
        geared = self._rim_speed * self._gearbox.ratio / self.vehicle.wheel_radius
        return maximum(geared, self.vehicle.idle_speed), clutch(geared, self.vehicle.idle_speed)

    def _body_load(self, slope: Number) -> Number:
        return self.vehicle.drag * self.speed * self.speed + self.vehicle.mass * GRAVITY * slope

    def _advance(self, command: Command, dt: float, slope: Number) -> None:
        vehicle, speed, rim = self.vehicle, self.speed, self._rim_speed
        radius, mass = vehicle.wheel_radius, vehicle.mass
        self._gearbox.step(speed, dt)
        ratio = self._gearbox.ratio
        engine_speed, locked = self._engine_speed()

        turn = vehicle.throttle_rate * dt
        wanted = clip(command.throttle, 0.0, 1.0) * self._engine.travel
        self._angle = self._angle + clip(wanted - self._angle, -turn, turn)
        torque = self._engine.step(self._angle, engine_speed, dt)
        torque = maximum(torque, locked * torque)  # a slipping clutch only drives
        brake = self._brake.step(clip(command.brake_torque, 0.0, vehicle.max_brake_torque), dt)

        inertia = vehicle.wheel_inertia + locked * vehicle.engine_inertia * ratio * ratio
        rim_mass = inertia / (radius * radius)
        self._drive_torque = torque * ratio
        push = (self._drive_torque - brake) / radius - vehicle.rolling_force
        load = self._body_load(slope)
        # The tyre is stiff, so solve for the slip at the end of the step (backward Euler).
        stiffness = self._grip / (_PEAK_SLIP * maximum(rim, _CRAWL))
        sliding = (rim - speed + dt * (push / rim_mass + load / mass)) / (
            1 + dt * stiffness * (1 / rim_mass + 1 / mass)
        )
        traction = clip(stiffness * sliding, -self._grip, self._grip)
        rim = rim + dt * (push - traction) / rim_mass
        # Brakes stop a wheel but cannot turn it backwards.
        traction = where(rim > 0, traction, clip(push, -self._grip, self._grip))
        self._rim_speed = maximum(rim, 0.0)
        self.speed = maximum(speed + dt * (traction - load) / mass, 0.0)
        self.accel = (self.speed - speed) / dt
        self.position = self.position + (speed + self.speed) * (dt / 2)
