"""What the law and the fallback share: the plan for the gap, the speed cap and the hold."""

from hil.control.braking import BrakingLimit
from hil.control.cruise import set_speed_of
from hil.control.gap_change import GapPlanner, may_drop_back
from hil.control.limits import cap_speed
from hil.control.request import Request
from hil.control.standstill import Hold, Standstill
from hil.core.stages import Applied, Health
from hil.estimation.state import VehicleState, believed_lead_accel
from hil.rig.schema import Car
from hil.signals.decode import Readings
from hil.signals.needs import radio_inputs

_NO_HOLD = Hold()


class Following:
    """On each tick, `plan` runs before the law or the fallback, and `finish` after it."""

    def __init__(self, car: Car, dt: float) -> None:
        self._car, self._dt = car, dt
        self.planner = GapPlanner(car.safety, BrakingLimit(car).normal(), car.index, dt)
        self._standstill = Standstill.of(car, dt)
        senders = {name.partition("_")[0] for name in radio_inputs(car)} - {"rear"}
        self._heard = [(f"{sender}_speed", f"{sender}_accel") for sender in sorted(senders)]
        self._may_drop_back = may_drop_back(car)
        self._hold = _NO_HOLD
        self._asked = 0.0  # m/s², on the tick before, with the plan's acceleration
        self._wanted = 0.0  # m/s², the same without it
        self._capped = False  # that was more than the plan, the set speed or max_accel allow

    def begin(self, surplus: float, range_rate: float) -> None:
        """There is a new target, or a new law to follow it."""
        self.planner.begin(surplus, range_rate)
        self._capped = False

    def retune(self, car: Car, nearer: float) -> None:
        """`nearer` is how much less the desired gap has become, m."""
        self._car, self._standstill = car, Standstill.of(car, self._dt)
        if car.safety.enabled:
            self.planner.shift(nearer)

    def needs_plan(self, last: Applied) -> bool:
        return bool(self.planner.surplus or self._capped or last.saturated)

    def plan(self, surplus: float, state: VehicleState, health: Health, last: Applied) -> None:
        planner, lead = self.planner, state.lead
        held_back = self._capped or (last.saturated and last.accel > 0)
        planner.keep_up(surplus, lead.range_rate, held_back and self._may_drop_back)
        planner.advance(state.ego.speed + lead.range_rate, believed_lead_accel(state, health))

    def cut_short(self, last: Applied) -> bool:
        """Whether the car did not get what was asked on the tick before.

        A hold does not count once the lead leaves. A law that stops its state while it is cut
        short could otherwise never ask to move off.
        """
        if last.holding and not self._hold.lead_stays:
            return False
        return last.driving and (last.saturated or last.accel != self._asked)

    def finish(
        self, accel: float, readings: Readings, state: VehicleState, health: Health, last: Applied
    ) -> Request:
        car, planner, speed = self._car, self.planner, state.ego.speed
        self._wanted, self._asked = accel, accel + planner.accel
        if not car.safety.enabled:
            return Request(accel)
        if planner.surplus:
            accel = planner.shape(accel, believed_lead_accel(state, health))
        if last.holding or speed < self._standstill.stop_speed:
            self._hold = self._next_hold(accel, readings, state, health, last)
            if self._hold.holding:
                self._capped = False
                return Request(self._standstill.brake(self._hold, accel, speed), holding=True)
        accel = cap_speed(accel, speed, set_speed_of(car, state), car.safety)
        self._capped = self._asked > min(accel, car.safety.max_accel)
        return Request(accel)

    def request_of(self, car: Car, jump: float, state: VehicleState, health: Health) -> float:
        """What `finish` would have returned for `car`, had the law asked for `jump` more."""
        accel = self.planner.shape(self._wanted + jump, believed_lead_accel(state, health))
        return float(cap_speed(accel, state.ego.speed, set_speed_of(car, state), car.safety))

    def _next_hold(
        self, accel: float, readings: Readings, state: VehicleState, health: Health, last: Applied
    ) -> Hold:
        standstill, lead, speed = self._standstill, state.lead, state.ego.speed
        # The estimated range follows the range rate, so only the radar's own can confirm that.
        gap = lead.sample.range if lead.sample else lead.range
        hold = self._hold if last.holding else _NO_HOLD
        if not last.driving:
            hold = standstill.at_start(speed, gap)
        told = not health.v2v_doubt and any(
            standstill.moves_off(readings[speed].value, readings[accel].value)
            for speed, accel in self._heard
            if speed in readings and accel in readings
        )
        return standstill.next_hold(
            hold, accel, speed, gap, lead.range_rate, lead.range_margin, told
        )
