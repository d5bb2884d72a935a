"""Runs one law on an array of cars, and feeds it as `hil.control.law_signals` feeds one car."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from hil.batch.arrays import Array, Members, column, frozen, members, shape_of, stack
from hil.batch.law_calls import CarByCar, OnArrays, ScalarsOnly, takes_arrays
from hil.batch.sensors import Sample, SensorModel
from hil.control.gap_change import GapPlanner
from hil.core.errors import HilError
from hil.core.rows import INPUT_PREFIX
from hil.rig.laws import is_built_in
from hil.rig.own_signals import new_inputs, played_profile
from hil.rig.schema import Car, Rig
from hil_controllers import Peer, Signals, State
from hil_controllers.ops import Number
from hil_controllers.steady import sends_headway

SHARED = ("shared_1", "shared_2")


def law_shape(car: Car) -> Hashable:
    """Equal for cars that one `LawGroup` can run. A gain of 0 may switch a state off."""
    zeros = [type(value) is float and value == 0 for value in vars(car.law).values()]
    return shape_of(car.law), car.controller.law_rate_hz is None, *zeros


class LawGroup:
    def __init__(self, everyone: Sequence[Car], places: list[int], rigs: Sequence[Rig]) -> None:
        cases, dt = len(rigs), rigs[0].dt
        cars = self._cars = [everyone[place] for place in places]
        self.places = places
        self.members = members(places)  # also the cars ahead of them, in a whole array
        law = self.law = stack([car.law for car in cars])
        index, own = np.array([car.index for car in cars]), np.array(places)
        indices = index.tolist()
        self._behind = np.minimum(own + cases, len(everyone) - 1)
        self._behind_whole = self._behind + cases

        listened = {i: cars[0].law.listens_to(i) for i in set(indices)}
        needs = {i: cars[0].law.needs(i) for i in listened}
        for i, peers in listened.items():
            if not all(0 <= k < i for k in peers) or len(peers) != len(listened[indices[0]]):
                raise HilError(
                    f"controller.law: follower {i} listens to {peers}; make `listens_to` return "
                    "only cars ahead, and equally many for every follower"
                )
        peer_index = np.array([listened[i] for i in indices], dtype=int).T
        # Each peer's place in a whole array, and whether it is the car just ahead.
        self._peers = [(k * cases + own % cases, k == index - 1) for k in peer_index]
        self.hears_leader = (peer_index == 0).any(axis=0) & (index > 1)
        self.needs = {name for names in needs.values() for name in names}
        self._fed = column(["lead_accel" in needs[i] or i - 1 in listened[i] for i in indices])
        self._sends_headway = sends_headway(cars[0].law, indices[0])
        source = law.lead_source()
        # The key of the radio's message that `lead_accel` comes from.
        self.source = ("accel" if source == "measured" else source) if np.any(self._fed) else None

        self.gap = column([car.controller.gap for car in cars])
        self.signals = Signals(
            dt=dt,
            index=index,
            last=np.array([car.last for car in cars]),
            drag=column([car.vehicle.drag for car in cars]),
            rolling_force=column([car.vehicle.rolling_force for car in cars]),
            peers=[Peer(distance=index - k) for k in peer_index],
        )
        self._relief: Array | None = None
        self.calls = OnArrays(cars, law, dt) if takes_arrays(cars[0]) else CarByCar(cars, dt)
        self._profiles = {
            name: [played_profile(rigs[at % cases], everyone[at], name) for at in places]
            for name in sorted({name for car in cars for name in new_inputs(car)})
        }

    def feed(
        self,
        now: float,
        sensed: SensorModel,
        mass: Array,
        saturated: Array,
        plan: GapPlanner | None,
    ) -> None:
        """Begin a tick, with what the car's own sensors say."""
        s, own = self.signals, self.members
        s.time, s.mass, s.saturated = now, mass[own], saturated[own]
        s.gap = self.gap + plan.surplus[own] if plan else self.gap
        s.rear_range, self._relief = self.gap, plan.relief[own] if plan else None
        s.speed, s.accel = sensed.speed[own], sensed.accel[own]
        s.range, s.range_rate = sensed.range[own], sensed.range_rate[own]
        if "rear_range" in self.needs or "rear_range_rate" in self.needs:
            s.rear_range, s.rear_range_rate = sensed.behind(self._behind)
        for name, profiles in self._profiles.items():
            setattr(s, name, frozen(np.array([value_at(now) for value_at in profiles])))
        self.calls.begin_tick(now)

    def own_error(self) -> Number:
        """What these cars add to the error to the leader."""
        s = self.signals
        return s.error + self.extra_gap(s.speed) if self._sends_headway else s.error

    def hear_peers(self, sensed: SensorModel) -> None:
        s, radio = self.signals, sensed.radio
        errors = radio.held["error"]
        passed = s.error + errors[self.members]
        for peer, (place, adjacent) in zip(s.peers, self._peers, strict=True):
            peer.speed, peer.accel = sensed.speeds[place], sensed.accels[place]
            peer.error = passed - errors[place]
            if not sensed.exact:
                lead_speed = s.speed + s.range_rate
                peer.speed = np.where(adjacent, lead_speed, peer.speed)
                peer.error += (lead_speed - peer.speed) * radio.age

    def senders(self) -> list[tuple[Members, Number]]:
        """The places in a whole array of the cars that these hear, and which of these hear them."""
        return [(self.members, self._fed), *((at, True) for at, _ in self._peers)]

    def hear_behind(self, message: Sample) -> None:
        first, second = (message[key][self._behind_whole] for key in SHARED)
        self.signals.rear_shared = first, second

    def follow(self, heard: Sample, exact: bool, again: bool) -> Number:
        """The request, m/s². With `again` it may be called once more on this tick."""
        s = self.signals
        if self.source:
            s.lead_accel = heard[self.source][self.members]
            if self._relief is not None:
                s.lead_accel = s.lead_accel + self._relief
            if self._fed is not True:
                s.lead_accel = s.lead_accel * self._fed
            if not exact or self.source != "accel":
                for peer, (_, adjacent) in zip(s.peers, self._peers, strict=True):
                    peer.accel = np.where(adjacent, s.lead_accel, peer.accel)
        if "lead_shared" in self.needs:
            s.lead_shared = heard[SHARED[0]][self.members], heard[SHARED[1]][self.members]
        try:
            return self.calls.request(s, again)
        except ScalarsOnly as failure:
            self.calls = CarByCar(self._cars, s.dt, failure.state)
            return self.calls.request(s, again)

    def extra_gap(self, speed: Array) -> Number:
        """The spacing policy, with a car for each element of the last axis."""
        if isinstance(self.calls, OnArrays) or is_built_in(self.law):
            with suppress(TypeError, ValueError):
                return self.law.extra_gap_of(self.signals.index, speed)
        rows = speed.reshape(-1, len(self._cars)).tolist()
        gaps = [
            [car.law.extra_gap_of(car.index, v) for car, v in zip(self._cars, row, strict=True)]
            for row in rows
        ]
        return np.reshape(gaps, speed.shape)

    @property
    def state(self) -> State:
        """The numbers in the law's state, and its own inputs, as the trace names them."""
        inputs = {INPUT_PREFIX + name: getattr(self.signals, name) for name in self._profiles}
        return self.calls.state | inputs

    @property
    def cautions(self) -> list[tuple[int, str]]:
        """Each with the car's place."""
        pairs = zip(self.places, self.calls.cautions(), strict=False)
        return [(place, caution) for place, cautions in pairs for caution in cautions]


def whole(leaders: Array, followers: Array) -> Array:
    return frozen(np.concatenate((leaders, followers)))
