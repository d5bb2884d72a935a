"""Between law and actuation: the plan for the gap, the hold and the limits, on arrays."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.batch.arrays import Array, column, stack
from hil.batch.sensors import SensorModel
from hil.control.braking import BrakingLimit
from hil.control.gap_change import GapPlanner, may_drop_back
from hil.control.limits import cap_speed, limit_accel
from hil.control.standstill import Hold, Standstill
from hil.core.thresholds import STANDSTILL_SPEED
from hil.rig.schema import Car
from hil_controllers.ops import Number

# Applies a test of speed and acceleration to the cars that each follower hears by radio.
RadioTest = Callable[[Callable[[Array, Array], Number]], Number]


class BatchLimits:
    """Keeps the state of each car. The rules themselves are those of `hil.control`."""

    def __init__(self, cars: Sequence[Car], dt: float) -> None:
        self._enabled = column([car.safety.enabled for car in cars])
        self._dt = dt
        self.plan: GapPlanner | None = None  # while any car has one
        if self._enabled is not False:
            safety = self._safety = stack([car.safety for car in cars])
            self._set_speed = column([car.controller.set_speed for car in cars])
            settings = zip(*(Standstill.of(car, dt) for car in cars), strict=True)
            self._standstill = Standstill(*map(column, settings))
            self._may_drop_back = column([may_drop_back(car) for car in cars])
            braking = column([BrakingLimit(car).normal() for car in cars])
            self._planner = GapPlanner(safety, braking, np.array([car.index for car in cars]), dt)
        self._accel = self._next_accel = self._asked = np.zeros(len(cars))
        self._capped = np.zeros(len(cars), dtype=bool)
        self._hold = self._next_hold = Hold(self._capped, self._capped)

    def begin(
        self, sensed: SensorModel, surplus: Callable[[], Array], weak: Number, first: bool
    ) -> None:
        """A new tick, on which `apply` may be called more than once.

        `surplus` gives each gap less the desired one. `weak` marks saturated actuators.
        """
        self._accel, self._hold = self._next_accel, self._next_hold
        if self._enabled is False:
            return
        planner = self._planner
        held_back = (self._capped | (weak & (self._accel > 0))) & self._may_drop_back
        if first:
            planner.begin(surplus() * self._enabled, sensed.range_rate * self._enabled)
            self._hold = self._standstill.at_start(sensed.speed, sensed.range)
        if first or self.plan or np.count_nonzero(held_back):
            planner.keep_up(surplus(), sensed.range_rate, held_back)
            planner.advance(sensed.speed + sensed.range_rate, sensed.lead_accel)
            self.plan = planner if np.count_nonzero(planner.surplus) else None

    def apply(self, request: Array, sensed: SensorModel, heard: RadioTest) -> Array:
        self._asked = request + self.plan.accel if self.plan else request
        if self._enabled is False:
            return request
        safety, standstill, speed = self._safety, self._standstill, sensed.speed
        if self.plan:
            request = self.plan.shape(request, sensed.lead_accel)
        wanted = cap_speed(request, speed, self._set_speed, safety)
        self._capped = self._asked > np.minimum(wanted, safety.max_accel)
        if np.count_nonzero((speed < standstill.stop_speed) | self._hold.holding):
            hold = self._next_hold = standstill.next_hold(
                self._hold,
                request,
                speed,
                sensed.range,
                sensed.range_rate,
                sensed.range_margin,
                heard(standstill.moves_off),
            )
            wanted = np.where(hold.holding, standstill.brake(hold, request, speed), wanted)
            self._capped &= ~hold.holding
        accel = self._next_accel = limit_accel(wanted, self._accel, speed, safety, self._dt)
        return accel if self._enabled is True else np.where(self._enabled, accel, request)

    def cut_short(self, command: Array) -> Number:
        """As `hil.control.following.Following.cut_short`, but for the actuators."""
        hold = self._next_hold
        return (command != self._asked) & (
            hold.lead_stays | ~hold.holding | ~np.asarray(self._enabled)
        )

    def announced(self, command: Array, speed: Array) -> Array:
        """The command as the radio sends it. The car behind must not copy the braking of a hold."""
        return np.where(
            (speed < STANDSTILL_SPEED) & self._enabled, np.maximum(command, 0.0), command
        )
