"""From acceleration to throttle and brake torque for a powertrain (Swaroop 2.14–2.19)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from hil.vehicle.base import GRAVITY, Actuation, Command, Feedback, PedalChoice
from hil.vehicle.brake import BrakeTracker
from hil.vehicle.engine import make_engine
from hil.vehicle.gearbox import Gearbox, clutch
from hil_controllers.ops import Number, clip, maximum, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle


class PowertrainActuation(Actuation):
    outputs = (("throttle", "brake_torque"), ("throttle", "brake"))

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        super().__init__(vehicle, dt)
        self._engine = make_engine(vehicle)
        self._gearbox: Gearbox | None = None  # made on the first tick, which tells the speed
        self._choice = PedalChoice(vehicle.hysteresis, dt)
        self._brake = BrakeTracker(vehicle, dt)
        self._grip = vehicle.grip * vehicle.mass * GRAVITY if vehicle.slip else math.inf  # N
        self.throttle_travel = self._engine.travel
        self.limits = {"throttle": 1.0, "brake": 1.0, "brake_torque": vehicle.max_brake_torque}
        self.mass = self._mass(vehicle.gear_ratios[-1], 1.0)

    @staticmethod
    def hardest_braking(vehicle: Vehicle) -> float:
        by_brakes = vehicle.max_brake_torque / (vehicle.wheel_radius * vehicle.mass)
        return min(by_brakes, vehicle.grip * GRAVITY if vehicle.slip else by_brakes)

    def command(self, accel: Number, car: Feedback) -> Command:
        vehicle = self.vehicle
        radius = vehicle.wheel_radius
        ratio = self._ratio(car)
        geared = car.speed * ratio / radius
        locked = clutch(geared, vehicle.idle_speed)
        engine_speed = geared if car.engine_speed is None else car.engine_speed
        engine_speed = maximum(engine_speed, vehicle.idle_speed)

        self.mass = self._mass(ratio, locked)
        force = self.mass * accel + self.load(car)
        desired = force * radius / ratio  # T_d
        closed = self._engine.closed_torque(engine_speed)  # T_0
        closed = maximum(closed, locked * closed)
        demand = (closed - desired) * ratio  # T_bd
        braking = self._choice.braking(demand / (radius * self.mass))

        # A slipping clutch passes on only its share of the engine's drag.
        torque = where(desired < 0, desired / maximum(locked, 0.01), desired)
        angle = self._engine.angle_for(torque, engine_speed)
        throttle = where(braking | (demand >= 0), 0.0, angle / self.throttle_travel)
        torque = self._brake.command(demand, braking, car)
        self.brake_demand = where(braking, maximum(demand, 0.0), 0.0)
        self.brake_torque = self._brake.torque
        sliding = abs(force) > self._grip
        self.saturated = (throttle >= 0.999) | (demand > vehicle.max_brake_torque) | sliding
        return Command(True, accel, 0.0, throttle, torque / vehicle.max_brake_torque, torque)

    def cautions(self) -> list[str]:
        frozen = "brake_torque was estimated: its reading stood still while T_bc moved"
        return [frozen] if self._brake.was_frozen else []

    def idle(self, car: Feedback) -> None:
        self._gearbox = None
        self._brake.idle(car)
        self.brake_demand, self.brake_torque = 0.0, self._brake.torque

    def _mass(self, ratio: Number, locked: Number) -> Number:
        """J_e/(R·h)²."""
        vehicle = self.vehicle
        inertia = vehicle.wheel_inertia + locked * vehicle.engine_inertia * ratio * ratio
        return vehicle.mass + inertia / (vehicle.wheel_radius * vehicle.wheel_radius)

    def _ratio(self, car: Feedback) -> Number:
        """From the gear if the car reports it; else from engine speed; else by the schedule."""
        vehicle = self.vehicle
        if self._gearbox is None:
            self._gearbox = Gearbox(vehicle, car.speed)
            if car.gear is not None:
                self._gearbox.engage(car.gear)
        self._gearbox.step(car.speed, self.dt, car.gear)
        if car.gear is not None or car.engine_speed is None:
            return self._gearbox.ratio
        measured = car.engine_speed * vehicle.wheel_radius / maximum(car.speed, 0.1)
        return clip(measured, vehicle.gear_ratios[-1], vehicle.gear_ratios[0])
