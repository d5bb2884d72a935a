"""The tick's control stage: it does the task of the present mode."""

import math

from hil.control.cruise import Cruise
from hil.control.fallback import Fallback
from hil.control.gap_change import GapCloser
from hil.control.law_host import LawError, LawHost
from hil.control.law_signals import LawSignals
from hil.control.limits import cap_speed
from hil.control.request import Request, Task
from hil.control.standstill import Standstill
from hil.core.codes import Cause, FaultCode
from hil.core.stages import Applied, Health
from hil.core.thresholds import BLIND_BRAKING
from hil.estimation.state import VehicleState, believed_lead_accel
from hil.rig.schema import Car
from hil.signals.decode import Readings


class ControllerHost:
    """Runs the law, cruise, the fallback or a stop. The supervisor chooses which."""

    def __init__(self, car: Car, mass: float, dt: float, cruise: Cruise | None = None) -> None:
        self._car = car
        self._supervised = car.safety.enabled
        self.law_signals = LawSignals(car, mass, dt)
        self.law = LawHost(car.law, self.law_signals.signals)
        self._cruise = cruise or Cruise(car)
        self._fallback = Fallback(car, dt)
        self._closer = GapCloser(car.safety, car.index, dt)
        self._standstill = Standstill.of(car)
        self._law_began = 0.0
        self._followed_at = -math.inf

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
        if task is Task.LAW:
            try:
                return self._follow(self._law(entered, readings, state, health, last), state, last)
            except LawError as error:
                return Request(0.0, fault=Cause(FaultCode.LAW_FAILED, str(error)))
        if task is Task.FALLBACK:
            if entered:
                self._fallback.begin(state.lead.range, state.ego.speed)
            return self._follow(self._fallback.step(state.lead, state.ego.speed), state, last)
        if task is Task.CRUISE:
            return Request(self._cruise.step(state, state.time - self._followed_at))
        return self._stop(state, health, last) if task is Task.STOP else None

    def _law(
        self, entered: bool, readings: Readings, state: VehicleState, health: Health, last: Applied
    ) -> float:
        closer = self._closer
        if entered:
            self._law_began = state.time
            if self._supervised:
                surplus = state.lead.range - self._car.desired_gap(state.ego.speed)
                closer.begin(surplus, state.lead.range_rate)
        if closer.surplus:
            closer.advance()
        signals = self.law_signals.fill(
            readings,
            state,
            time=state.time - self._law_began,
            surplus=closer.surplus,
            closing=closer.rate,
            mass=last.mass,
            saturated=last.driving and (last.saturated or last.accel != self.law.request),
        )
        if entered:
            self.law.start(signals)
        request = self.law.step(signals)
        if closer.surplus:
            request = closer.shape(request, believed_lead_accel(state, health))
        return request

    def _follow(self, request: float, state: VehicleState, last: Applied) -> Request:
        """Add the standstill hold and the speed cap to a request for following."""
        if not self._supervised:
            return Request(request)
        self._followed_at = state.time
        car, standstill, lead, speed = self._car, self._standstill, state.lead, state.ego.speed
        slow = last.holding or speed < standstill.stop_speed
        if slow and standstill.holds(last.holding, request, speed, lead.range, lead.range_rate):
            return Request(standstill.brake(request, speed), holding=True)
        return Request(cap_speed(request, speed, car.controller.set_speed, car.safety))

    def _stop(self, state: VehicleState, health: Health, last: Applied) -> Request:
        """A stop never eases its braking."""
        safety = self._car.safety
        accel = min(last.wanted if last.stopping else 0.0, last.accel, -safety.stop_decel)
        if health.radar and state.v2v_accel is not None and not health.v2v:
            # The radar is blind, but the car ahead still tells us how hard it brakes.
            accel = min(accel, BLIND_BRAKING * state.v2v_accel)
        return Request(accel, stopping=True, emergency=accel < -safety.max_decel)
