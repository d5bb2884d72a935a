"""Fills the `Signals` that a law reads, from the vehicle's state and the radio."""

from hil.control.gap_change import GapPlanner
from hil.core.stages import Health
from hil.core.thresholds import FORMATION_RATE
from hil.estimation.state import VehicleState
from hil.rig.schema import Car
from hil.signals.decode import Readings
from hil.signals.needs import law_inputs, lead_input, peer_prefix, radio_is_optional
from hil_controllers import Peer, Signals
from hil_controllers.ops import Number
from hil_controllers.steady import sends_headway, typical_inputs


def add_plan(signals: Signals, surplus: Number, closing: Number, relief: Number) -> None:
    """Show the law the cars ahead as moving like the point that a `GapPlanner` has it follow.

    `signals.gap` already holds the surplus. The gap to the car behind must not include it.
    """
    signals.range_rate = signals.range_rate + closing
    signals.rear_range = signals.rear_range + surplus
    for peer in signals.peers:
        peer.speed, peer.accel = peer.speed + closing, peer.accel + relief


class LawSignals:
    """Owns one `Signals`, and refills it on each tick, because a new one would cost time."""

    def __init__(self, car: Car, mass: float, dt: float) -> None:
        self._car = car
        needed = law_inputs(car)
        self._lead = lead_input(car) if lead_input(car) in needed else None
        self._neighbours = [name for name in needed if name.startswith(("lead_shared", "rear_"))]
        peers = car.law.listens_to(car.index)
        self._prefixes = [peer_prefix(car, peer) for peer in peers]
        self._sends_headway = sends_headway(car.law, car.index)
        self.error_to_leader: float | None = None  # w, or None if the chain ahead is broken
        self.signals = Signals(
            dt=dt,
            index=car.index,
            last=car.last,
            gap=car.controller.gap,
            mass=mass,
            drag=car.vehicle.drag,
            rolling_force=car.vehicle.rolling_force,
            range=car.controller.gap,
            rear_range=car.controller.gap,
            peers=[Peer(distance=car.index - peer) for peer in peers],
        )
        self._own = typical_inputs(car.law, car.index)
        for name, value in self._own.items():
            setattr(self.signals, name, value)
        self._radio_optional = radio_is_optional(car)

    def retune(self, car: Car) -> None:
        self._car, self._sends_headway = car, sends_headway(car.law, car.index)

    def fill(
        self,
        readings: Readings,
        state: VehicleState,
        health: Health,
        *,
        time: float,
        plan: GapPlanner,
        mass: float,
        saturated: bool,
    ) -> Signals:
        """`time` counts from when the law took control."""
        s, ego, lead = self.signals, state.ego, state.lead
        s.time, s.gap, s.mass, s.saturated = (
            time,
            self._car.controller.gap + plan.surplus,
            mass,
            saturated,
        )
        s.speed, s.accel, s.range, s.range_rate = ego.speed, ego.accel, lead.range, lead.range_rate
        if self._lead:
            unheard = self._radio_optional and (health.v2v_doubt or self._lead not in readings)
            s.lead_accel = 0.0 if unheard else readings[self._lead].value
        for name in self._own:
            setattr(s, name, readings[name].value)
        s.rear_range = self._car.controller.gap
        if self._neighbours:
            self._fill_neighbours(readings, state.time)
        self._fill_peers(readings, state.time)
        if plan.surplus:
            add_plan(s, plan.surplus, plan.rate, plan.relief)
            s.lead_accel += plan.relief if self._lead else 0.0
            safety = self._car.safety
            far = abs(plan.surplus) > safety.range_tolerance
            if far and abs(plan.rate) > FORMATION_RATE * safety.gap_rate:
                # The cars behind must not expect this one to move as the leader does.
                self.error_to_leader = None
        return s

    def _fill_peers(self, readings: Readings, now: float) -> None:
        """No car can measure its error to the leader. Each adds its own to its predecessor's."""
        s, index = self.signals, self._car.index
        error = s.gap - s.range
        lead_speed = s.speed + s.range_rate
        passed = readings.get("lead_error") if index > 1 else None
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
            error += self._car.law.extra_gap_of(s.index, s.speed)
        chained = index == 1 or (passed is not None and passed.fresh(now))
        self.error_to_leader = error + ahead if chained else None

    def _fill_neighbours(self, readings: Readings, now: float) -> None:
        s = self.signals
        value = {name: readings[name].value for name in self._neighbours}.get
        s.lead_shared = value("lead_shared_1", 0.0), value("lead_shared_2", 0.0)
        s.rear_shared = value("rear_shared_1", 0.0), value("rear_shared_2", 0.0)
        s.rear_range_rate = value("rear_range_rate", 0.0)
        if "rear_range" in self._neighbours:
            rear = readings["rear_range"]
            s.rear_range = rear.value + s.rear_range_rate * (now - rear.time + rear.latency)
