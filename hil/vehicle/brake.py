"""The brake command T_bc, which makes T_br − T_bd decay as exp(−λ_b·t) (Swaroop 2.19)."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from hil.core.freeze import MissedChange
from hil.vehicle.base import Feedback
from hil_controllers.ops import Number, clip, exp, maximum, minimum, where

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

_OLDEST_READING = 0.5  # s
_DOUBT = 0.5  # m/s² worth of torque by which a reading may miss, before it is doubted
_FROZEN_TOO_LONG = 1.0  # s
_QUICK_FILTER = 0.02  # s
_URGENT_JERK = 5.0  # m/s³; noise hardly ever asks for more
_LINGERING_JERK = 1.5  # m/s³
_MOST_CORRECTION = 0.5  # share of the modelled torque by which a reading may correct it


class _DemandRate:
    """The rate of T_bd. T_bc magnifies its noise, so it is smoothed over `brake_filter`.

    Smoothing alone would brake late in an emergency, and overshoot when a ramp ends. So the smooth
    rate never falls far behind a quickly filtered one, and does not outlast it.
    """

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self._smoothing = 1 - exp(-dt / vehicle.brake_filter)
        self._quick_smoothing = 1 - exp(-dt / minimum(vehicle.brake_filter, _QUICK_FILTER))
        self._urgent = _URGENT_JERK * vehicle.mass * vehicle.wheel_radius
        self._rest = _LINGERING_JERK * vehicle.mass * vehicle.wheel_radius
        self.reset()

    def reset(self) -> None:
        self._quick: Number = 0.0
        self.value: Number = 0.0  # N·m/s

    def update(self, rate: Number) -> None:
        quick = self._quick = self._quick + self._quick_smoothing * (rate - self._quick)
        urgent, rest = self._urgent, self._rest
        self.value = clip(
            self.value + self._smoothing * (rate - self.value),
            maximum(quick - urgent, minimum(quick, 0.0) - rest),
            minimum(quick + urgent, maximum(quick, 0.0) + rest),
        )


class BrakeTracker:
    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self._dt = dt
        self._most = vehicle.max_brake_torque
        self._lag = vehicle.brake_lag
        self._delay = float(np.max(vehicle.delay))
        self._response = 1 - exp(-dt / vehicle.brake_lag)
        # τ_b·λ_b in sampled form, exact for a held command. The two agree as dt → 0.
        self._gain = (1 - exp(-vehicle.lambda_b * dt)) / self._response
        ticks = round((_OLDEST_READING + self._delay) / dt) + 1
        self._modelled: deque[Number] = deque([0.0], maxlen=ticks)  # T_br from our commands alone
        self._last_demand: Number | None = None
        self._demand_rate = _DemandRate(vehicle, dt)
        self._doubt = _DOUBT * vehicle.mass * vehicle.wheel_radius
        self._missed = MissedChange()
        self._frozen_for = 0.0  # s
        self.was_frozen = False
        self.torque: Number = 0.0  # the best knowledge of T_br

    def command(self, demand: Number, braking: Number, car: Feedback) -> Number:
        """T_bc. `demand` is T_bd, negative where the engine is wanted, so its rate has no kink."""
        self._observe(car)
        if self._last_demand is not None:
            self._demand_rate.update((demand - self._last_demand) / self._dt)
        self._last_demand = demand
        # The reading may correct the model, but a wrong one must not cancel the braking.
        modelled = self._modelled[-1]
        room = _MOST_CORRECTION * modelled + self._doubt
        torque = clip(self.torque, modelled - room, modelled + room)
        wanted = torque + self._lag * self._demand_rate.value - self._gain * (torque - demand)
        command = where(braking & (demand > 0), clip(wanted, 0.0, self._most), 0.0)
        self._predict(command)
        return command

    def idle(self, car: Feedback) -> None:
        self._observe(car)
        self._last_demand = None
        self._demand_rate.reset()
        self._predict(0.0)

    def _observe(self, car: Feedback) -> None:
        modelled = self._modelled
        self.torque = modelled[-1]
        if car.brake_torque is not None:
            # A reading is old. Add what our commands have done since, or the loop would ring.
            ticks = min(int((car.brake_age + self._delay) / self._dt + 0.25), len(modelled) - 1)
            then = modelled[-1 - ticks]
            missed = self._missed.update(car.brake_moved, then)
            if car.brake_moved:
                self._frozen_for = 0.0
            elif self._frozen_for or missed > self._doubt:
                # Our commands should have moved it by now, so the model alone is the better guide.
                self._frozen_for += self._dt
                self.was_frozen |= self._frozen_for > _FROZEN_TOO_LONG
                return
            self.torque = car.brake_torque + modelled[-1] - then

    def _predict(self, command: Number) -> None:
        now = self._modelled[-1]
        self._modelled.append(now + self._response * (command - now))
