"""The collision guard: it brakes, whatever the law says, when the gap cannot otherwise be kept."""

import math

from hil.control.braking import BrakingLimit, needed_decel
from hil.control.request import Request
from hil.core.stages import Health
from hil.core.thresholds import (
    GUARD_APPROACH,
    GUARD_GAP,
    GUARD_GAP_SHARE,
    GUARD_LEAST_ROOM,
    GUARD_LEAST_ROOM_SHARE,
    GUARD_RELEASE,
    GUARD_RESTORE_RATE,
    RANGE_RATE_NOISE,
)
from hil.estimation.filters import reaction_time
from hil.estimation.state import VehicleState, believed_lead_accel, believes_radio
from hil.rig.schema import Car
from hil.vehicle.base import GRAVITY


def _after(time: float, speed: float, accel: float) -> tuple[float, float]:
    """Distance covered and speed reached, with no reversing."""
    if speed + accel * time < 0:
        time = -speed / accel
    return (speed + accel * time / 2) * time, speed + accel * time


def margin_of(car: Car) -> float:
    """The least gap that the guard maintains, m."""
    return car.safety.guard_gap or min(GUARD_GAP, GUARD_GAP_SHARE * car.controller.gap)


class Guard:
    """The tick's guard stage. It takes a request, and returns it or a harder one."""

    def __init__(self, car: Car, dt: float) -> None:
        safety = car.safety
        self._enabled = safety.enabled and safety.guard
        self._margin = margin_of(car)
        self._reaction = reaction_time(car.vehicle)
        self._limit = BrakingLimit(car)
        self._firm = GUARD_RELEASE * self._limit.normal()
        self._max_decel, self._jerk = safety.max_decel, safety.emergency_jerk
        self._closing = RANGE_RATE_NOISE * safety.crawl
        self._active = False

    def apply(self, request: Request | None, state: VehicleState, health: Health) -> Request | None:
        ego, lead = state.ego, state.lead
        if not (request and self._enabled and lead.present and not health.radar):
            self._active = False
            return request
        lead_accel = believed_lead_accel(state, health)
        ceiling = self.ceiling(lead.range, lead.range_rate, lead_accel)
        if request.accel > ceiling:
            request = request._replace(accel=ceiling, guarding=True)
        # The radio tells of braking before the radar sees the gap close.
        told = believes_radio(state, health)
        slope = state.feedback.slope
        if state.disturbance:  # a descent that no input shows takes its share of the brakes too
            slope -= max(state.disturbance.offset, 0.0) / GRAVITY
        decel = self.decel(
            lead.range, lead.range_rate, ego.speed, ego.accel, lead_accel, told, slope
        )
        if not decel or decel <= min(-request.accel, self._max_decel):
            return request
        accel = min(-decel, request.accel) if request.stopping else -decel
        return request._replace(accel=accel, guarding=True, emergency=True)

    def ceiling(self, gap: float, range_rate: float, lead_accel: float) -> float:
        """The most that may be asked for, m/s².

        Creeping closer never needs hard braking, so `decel` alone would allow it until contact.
        """
        if gap >= self._margin:
            return math.inf
        rate = GUARD_RESTORE_RATE
        spring = rate * (rate * (gap - self._margin) + 2 * range_rate)
        return max(min(lead_accel, 0.0) + spring, -self._max_decel)

    def decel(
        self,
        gap: float,
        range_rate: float,
        speed: float,
        accel: float,
        lead_accel: float,
        told: bool = False,
        slope: float = 0.0,
    ) -> float:
        """The braking that the guard insists on, m/s²; 0 when it is quiet.

        `told` says that the radio is believed, so `lead_accel` needs no closing gap to confirm it.
        """
        warned = told and -lead_accel > self._firm
        if not (self._active or warned or range_rate <= -self._closing):
            return 0.0
        normal, lead_decel = self._limit.normal(slope), max(-lead_accel, 0.0)
        # Half of the time in which the braking builds up is lost too.
        reaction = self._reaction + max(normal + accel, 0.0) / (2 * self._jerk)
        # Look at the moment when a new command would take hold.
        travel, speed_then = _after(reaction, speed, accel)
        lead_travel, lead_then = _after(reaction, max(speed + range_rate, 0.0), -lead_decel)
        gap_then = gap + lead_travel - travel
        room = max(gap_then - self._margin, GUARD_LEAST_ROOM_SHARE * gap_then, GUARD_LEAST_ROOM)
        needed: float = needed_decel(room, speed_then, lead_then, lead_decel)
        if self._active:
            self._active = needed > GUARD_RELEASE * normal and (range_rate < 0 or needed > normal)
        else:
            approach = needed_decel(room, speed_then, lead_then, 0.0)
            self._active = needed > normal or approach > GUARD_APPROACH * normal
        return needed if self._active else 0.0
