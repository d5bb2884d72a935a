"""Runs the law: feeds it, catches its failures, and adds cruise, the speed cap and standstill."""

import math

from hil.bridge.view import View
from hil.core.errors import HilError
from hil.rig.laws import blame
from hil.rig.schema import Car
from hil.signals.needs import law_inputs, lead_input, peer_prefix
from hil.vehicle.base import Actuation
from hil_controllers import Peer, Signals, State
from hil_controllers.steady import sends_headway

_CRUISE_GAIN = 0.5  # 1/s
CAP_GAIN = 1.0  # 1/s
_COAST_TIME = 1.0  # s without speeding up after a target vanishes, in case it has not


class LawError(Exception):
    """The law raised, or returned what is not a finite number."""


class Pilot:
    def __init__(self, car: Car, view: View, actuation: Actuation, dt: float) -> None:
        self._car, self._law, self._view, self._actuation = car, car.law, view, actuation
        self._readings = readings = view.readings
        needed = law_inputs(car)
        self._lead = readings[lead_input(car)] if lead_input(car) in needed else None
        self._others = [name for name in needed if name.startswith(("lead_shared", "rear_"))]
        peers = car.law.listens_to(car.index)
        self._prefixes = [peer_prefix(car, peer) for peer in peers]
        self._lead_error = readings.get("lead_error") if car.index > 1 else None
        self._sends_headway = sends_headway(car.law, car.index)
        self._began = 0.0
        self._target_seen = -math.inf
        self._started = False

        self.holding = False  # at rest behind a stopped car
        self.signals = Signals(
            dt=dt,
            index=car.index,
            last=car.last,
            gap=car.controller.gap,
            mass=actuation.mass,
            drag=car.vehicle.drag,
            rolling_force=car.vehicle.rolling_force,
            range=car.controller.gap,
            rear_range=car.controller.gap,
            peers=[Peer(distance=car.index - peer) for peer in peers],
        )
        self.request = 0.0  # the law's own, before any limit
        self.error_to_leader: float | None = None  # w, or None if the chain ahead is broken
        self.cautions: list[str] = []
        try:
            self.state: State = dict(car.law.start(self.signals))  # which names the trace's columns
        except (Exception, SystemExit) as error:
            raise HilError(f"controller.law: {blame(error, type(car.law))}") from None
        self.state_names = tuple(self.state)
        self.state_values = (0.0,) * len(self.state)  # after the last step, known to be numbers
        self._shared = [n for n, name in enumerate(self.state_names) if name in car.law.shared]

    def take_control(self, now: float, surplus: float) -> None:
        self._began = now
        self._feed(now, surplus)
        try:
            fresh = dict(self._law.start(self.signals))
            if not self._started:
                self.cautions += self._law.cautions(self.signals)
        except (Exception, SystemExit) as error:
            raise LawError(f"the law raised at {blame(error, type(self._law))}") from None
        if self._started:
            fresh |= {name: self.state[name] for name in self._law.kept if name in self.state}
        self.state, self._started = fresh, True

    def follow(self, now: float, surplus: float) -> float:
        """The law's request, m/s². `surplus` widens the desired gap."""
        self._feed(now, surplus)
        try:
            request = float(self._law.step(self.signals, self.state))
            if self.state_names:
                self.state_values = tuple([float(self.state[name]) for name in self.state_names])
        except (Exception, SystemExit) as error:
            raise LawError(f"the law raised at {blame(error, type(self._law))}") from None
        if not math.isfinite(request):
            raise LawError(f"the law returned {request}")
        for n in self._shared:
            if not math.isfinite(value := self.state_values[n]):
                raise LawError(f"the law would share {self.state_names[n]} = {value}")
        if self._law.output == "force":
            request = self._actuation.accel_from(request, self._view.speed)
        self.request = request
        return request

    def cruise(self, now: float) -> float:
        self.holding = False
        safety = self._car.safety
        most = safety.max_accel / 2 if now - self._target_seen > _COAST_TIME else 0.0
        wanted = _CRUISE_GAIN * (self._car.controller.set_speed - self._view.speed)
        return max(-safety.stop_decel / 2, min(wanted, most))

    def finish(self, request: float, now: float) -> float:
        """Cap the speed; and stop cleanly behind a stopped car, which a linear law never does."""
        view, controller, safety = self._view, self._car.controller, self._car.safety
        self._target_seen = now
        slow = controller.stop_speed
        lead_speed = view.speed + view.range_rate
        if self.holding:
            far = view.range > self._car.desired_gap(0.0) + 1.5 * safety.range_tolerance
            self.holding = not (request > 0.05 and (lead_speed > slow / 2 or far))
        elif view.speed < slow and lead_speed < slow / 4 and request < 0.05:
            self.holding = view.range < self._car.desired_gap(slow) + safety.range_tolerance
        if self.holding:
            return min(request, -safety.stop_decel * (0.25 if view.speed > 0 else 1.0))
        cap = CAP_GAIN * (controller.set_speed - view.speed)
        return request if request < cap else min(request, max(cap, -safety.stop_decel / 2))

    def _feed(self, now: float, surplus: float) -> None:
        s, view, readings = self.signals, self._view, self._readings
        s.time = now - self._began
        s.gap = self._car.controller.gap + surplus
        s.mass = self._actuation.mass
        s.speed, s.accel, s.range, s.range_rate = (
            view.speed,
            view.accel,
            view.range,
            view.range_rate,
        )
        if self._lead:
            s.lead_accel = self._lead.value
        if self._others:
            self._feed_neighbours(now)

        # No car can measure its error to the leader. Each adds its own to its predecessor's.
        error = s.gap - s.range
        lead_speed = s.speed + s.range_rate
        passed = self._lead_error
        ahead = passed.value if passed else 0.0
        for peer, prefix in zip(s.peers, self._prefixes, strict=True):
            if prefix == "lead" or not passed:
                peer.speed, peer.accel, peer.error = lead_speed, s.lead_accel, error
                continue
            speed = readings[f"{prefix}_speed"]
            peer.accel = readings[f"{prefix}_accel"].value
            peer.speed = speed.value + peer.accel * (now - speed.time + speed.latency)
            age = now - passed.time + passed.latency
            peer.error = error + passed.value + (lead_speed - peer.speed) * age
            if prefix == "leader":
                ahead = peer.error - error
            else:
                peer.error -= readings[f"{prefix}_error"].value
        if self._sends_headway:
            error += self._law.extra_gap_of(s.index, s.speed)
        chained = self._car.index == 1 or (passed is not None and passed.fresh(now))
        self.error_to_leader = error + ahead if chained else None

    def _feed_neighbours(self, now: float) -> None:
        s, readings = self.signals, self._readings
        value = {name: readings[name].value for name in self._others}.get
        s.lead_shared = value("lead_shared_1", 0.0), value("lead_shared_2", 0.0)
        s.rear_shared = value("rear_shared_1", 0.0), value("rear_shared_2", 0.0)
        s.rear_range_rate = value("rear_range_rate", 0.0)
        if "rear_range" in self._others:
            rear = readings["rear_range"]
            s.rear_range = rear.value + s.rear_range_rate * (now - rear.time + rear.latency)
