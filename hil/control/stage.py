"""The tick's control stage: it does the task of the present mode."""

import math

from hil.control.cruise import Cruise
from hil.control.fallback import Fallback
from hil.control.following import Following
from hil.control.law_host import LawError
from hil.control.law_signals import LawSignals
from hil.control.request import Request, Task
from hil.control.slow_law import host_law
from hil.control.transfer import Transfer
from hil.core.codes import Cause
from hil.core.stages import Applied, Health
from hil.core.thresholds import BLIND_BRAKING, GAP_CLOSED
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.signals.decode import Readings


class ControllerHost:
    """Runs the law, cruise, the fallback or a stop. The supervisor chooses which."""

    def __init__(self, car: Car, mass: float, dt: float, cruise: Cruise | None = None) -> None:
        self._car, self._dt = car, dt
        self._supervised = car.safety.enabled
        self.law_signals = LawSignals(car, mass, dt)
        self.law = host_law(car, self.law_signals.signals, dt)
        self._cruise = cruise or Cruise(car)
        self._fallback = Fallback(car, dt)
        self._following = Following(car, dt)
        self._law_began = 0.0
        self._followed_at = -math.inf
        self._task = Task.RELEASE  # of the last tick, like the request
        self._request: Request | None = None  # without the transfer's offset
        self._transfer = Transfer(dt)
        self._former: Car | None = None  # the settings of the last tick, if they have changed
        self._planned = 0.0  # m/s², the plan's acceleration under those

    def retune(self, car: Car, state: VehicleState) -> None:
        """Take new settings between two ticks. `state` is that of the last."""
        lead, speed, fallback = state.lead, state.ego.speed, self._fallback
        nearer = self._car.desired_gap(speed) - car.desired_gap(speed)
        surplus = fallback.surplus(lead, speed)
        fallback.retune(car)
        if self._task is Task.FALLBACK:
            nearer = fallback.surplus(lead, speed) - surplus
        self._following.retune(car, nearer)
        self._cruise.retune(car)
        self.law_signals.retune(car)
        if car.law is not self._car.law:
            self.law.retune(car.law)
        self._former, self._car = self._former or self._car, car
        self._planned = self._following.planner.accel

    def step(
        self,
        task: Task,
        entered: bool,
        readings: Readings,
        state: VehicleState,
        health: Health,
        last: Applied,
    ) -> Request | None:
        """The request, or None to release the actuators. With `entered`, the task starts anew."""
        request = self._do(task, entered, readings, state, health, last)
        before, self._task, self._request = self._request, task, request
        transfer = self._transfer
        if not (self._former or self.law.jump or transfer.ticks_left):
            return request
        # A new task, a stop and a hold do not wait for the transfer.
        if entered or not (before and request) or request.stopping or request.holding:
            transfer.cancel()
        elif (self._former or self.law.jump) and not before.holding:
            seen = before.accel - request.accel
            transfer.absorb(self._caused(state, health) if self._supervised else seen, seen)
        self._former = None
        self.law.forget_jump()
        return transfer.apply(request) if request and transfer.ticks_left else request

    def _caused(self, state: VehicleState, health: Health) -> float:
        """How much more this tick would have asked for under the former settings, m/s²."""
        former, car, following = self._former or self._car, self._car, self._following
        if self._task is Task.CRUISE:
            clear_for = state.time - self._followed_at
            return Cruise(former).step(state, clear_for) - Cruise(car).step(state, clear_for)
        plan = self._planned - following.planner.accel if self._former else 0.0
        would = following.request_of(former, self.law.jump, state, health)
        return would + plan - following.request_of(car, 0.0, state, health)

    def _do(
        self,
        task: Task,
        entered: bool,
        readings: Readings,
        state: VehicleState,
        health: Health,
        last: Applied,
    ) -> Request | None:
        if task is Task.CRUISE:
            if entered:
                self._cruise.enter(state)
            return Request(self._clear_road(state, health, last))
        if task is Task.LAW:
            try:
                accel = self._law(entered, readings, state, health, last)
            except LawError as error:
                return Request(0.0, fault=Cause(error.code, str(error)))
        elif task is Task.FALLBACK:
            accel = self._radar_only(entered, state, health, last)
        else:
            return self._stop(state, health, last) if task is Task.STOP else None
        if self._supervised:
            self._followed_at = state.time
        request = self._following.finish(accel, readings, state, health, last)
        if health.radar_suspect:
            # Braking is safe if the radar is frozen, and makes a healthy one change.
            told = state.v2v_accel or 0.0
            return request._replace(accel=min(request.accel, told, -self._car.safety.stop_decel))
        return request

    def _clear_road(self, state: VehicleState, health: Health, last: Applied) -> float:
        accel = self._cruise.step(state, state.time - self._followed_at)
        # A blind radar shows a clear road until its next status, so braking goes on until then.
        if self._followed_at > health.radar_status_time:
            return min(accel, last.accel, 0.0)
        return accel

    def _law(
        self, entered: bool, readings: Readings, state: VehicleState, health: Health, last: Applied
    ) -> float:
        following, lead = self._following, state.lead
        if entered:
            self._law_began = state.time
        if self._supervised and (entered or lead.changed or following.needs_plan(last)):
            surplus = lead.range - self._car.desired_gap(state.ego.speed)
            if entered or lead.changed:
                following.begin(surplus, lead.range_rate)
            following.plan(surplus, state, health, last)
        signals = self.law_signals.fill(
            readings,
            state,
            health,
            time=state.time - self._law_began,
            plan=following.planner,
            mass=last.mass,
            saturated=following.cut_short(last),
        )
        if entered:
            self.law.start(signals)
        return self.law.step(signals)

    def _radar_only(
        self, entered: bool, state: VehicleState, health: Health, last: Applied
    ) -> float:
        following, fallback = self._following, self._fallback
        lead, speed = state.lead, state.ego.speed
        if entered:
            fallback.begin(lead, speed)
            # The fallback opens a short gap by itself.
            wide = fallback.surplus(lead, speed) > GAP_CLOSED
            following.begin(fallback.surplus(lead, speed) * wide, lead.range_rate * wide)
        if following.needs_plan(last):
            following.plan(fallback.surplus(lead, speed), state, health, last)
        return fallback.step(lead, speed, following.planner)

    def _stop(self, state: VehicleState, health: Health, last: Applied) -> Request:
        """A stop never eases its braking."""
        safety = self._car.safety
        accel = min(last.wanted if last.stopping else 0.0, last.accel, -safety.stop_decel)
        if health.radar and state.v2v_accel is not None and not health.v2v:
            # The radar has failed, but the radio still reports how hard the car ahead brakes.
            accel = min(accel, BLIND_BRAKING * state.v2v_accel)
        return Request(accel, stopping=True, emergency=accel < -safety.max_decel)
