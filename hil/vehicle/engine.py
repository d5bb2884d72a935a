"""Net engine torque from throttle angle and speed, and back: by a manifold, or by a table."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

from hil.core.errors import naming
from hil.formats.maps import read_torque_map
from hil.vehicle.lag import Lag
from hil_controllers.ops import Number, acos, clip, cos, exp, minimum

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

# Swaroop prints no engine tables. This synthetic set gives a plausible 3.5 L saloon.
_AIR = 287.0 * 300.0 / 101_325.0  # R_g·T_m/P_a, m³/kg
_MANIFOLD = _AIR / 0.004  # rise of P_m/P_a per kg of air
_MAX_FLOW = 0.25  # kg/s
_TRAVEL = math.radians(85)
_PLATE = 0.9975  # TC(α) = 1 − this·cos α
_PUMPING = 0.85 * 0.0035 / (4 * math.pi * _AIR)  # ṁ_ao = this·ω_e·P_m/P_a
_TORQUE = 1.25e6 * _PUMPING  # N·m per unit of P_m/P_a


def _friction(speed: Number) -> Number:
    return 25.0 + 0.05 * speed


class ManifoldEngine:
    """Swaroop 2.1–2.4 forwards, and 2.17–2.18 backwards."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.travel = _TRAVEL if vehicle.max_throttle is None else vehicle.max_throttle
        self._pressure: Number = 0.0  # P_m/P_a

    def closed_torque(self, speed: Number) -> Number:
        # The flow past a closed plate is choked, so it does not depend on the pressure.
        return _TORQUE * _MAX_FLOW * (1 - _PLATE) / (_PUMPING * speed) - _friction(speed)

    def angle_for(self, torque: Number, speed: Number) -> Number:
        pressure = clip((torque + _friction(speed)) / _TORQUE, 0.0, 0.9999)
        opening = _PUMPING * speed * pressure / (_MAX_FLOW * (1 - exp(9 * (pressure - 1))))
        return minimum(acos(clip((1 - opening) / _PLATE, 0.0, 1.0)), self.travel)

    def settle(self, torque: Number, speed: Number) -> None:
        torque = clip(torque, self.closed_torque(speed), 0.95 * _TORQUE - _friction(speed))
        self._pressure = (torque + _friction(speed)) / _TORQUE

    def step(self, angle: Number, speed: Number, dt: float) -> Number:
        """Advance, and return the mean torque over the step."""
        before = self._pressure
        inflow = _MAX_FLOW * (1 - _PLATE * cos(angle))
        choke = exp(9 * (before - 1))
        # Exact for the linearised equation, which keeps it stable where it is stiff.
        slope = 9 * inflow * choke + _PUMPING * speed
        surplus = inflow * (1 - choke) - _PUMPING * speed * before
        rise = surplus / slope * (1 - exp(-_MANIFOLD * slope * dt))
        self._pressure = before + minimum(rise, (1 - before) / 2)
        return _TORQUE * (before + self._pressure) / 2 - _friction(speed)


class TableEngine:
    """A measured steady-state table, behind a first-order lag."""

    def __init__(self, vehicle: Vehicle) -> None:
        with naming("vehicle.torque_map"):
            self._map = read_torque_map(
                Path(str(vehicle.torque_map)), vehicle.max_throttle or _TRAVEL
            )
        self.travel = vehicle.max_throttle or float(self._map.rows[-1])
        self._torque = Lag(vehicle.engine_lag, 0.0)

    def closed_torque(self, speed: Number) -> Number:
        return self._map.value(0.0, speed)

    def angle_for(self, torque: Number, speed: Number) -> Number:
        return minimum(self._map.invert(torque, speed), self.travel)

    def settle(self, torque: Number, speed: Number) -> None:
        most = self._map.value(self.travel, speed)
        self._torque.value = clip(torque, self.closed_torque(speed), most)

    def step(self, angle: Number, speed: Number, dt: float) -> Number:
        return self._torque.step(self._map.value(angle, speed), dt)


def make_engine(vehicle: Vehicle) -> ManifoldEngine | TableEngine:
    return TableEngine(vehicle) if vehicle.torque_map else ManifoldEngine(vehicle)
