"""Runs one law on an array of cars, and feeds it as `hil.control.law_signals` feeds one car."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hil.batch.arrays import Array, column, frozen, members, shape_of, stack
from hil.batch.refusals import check_arrays
from hil.batch.sensors import Message, SensorModel
from hil.control.gap_change import GapPlanner
from hil.core.errors import HilError
from hil.rig.law_lint import place_of
from hil.rig.laws import blame
from hil.rig.schema import Car
from hil_controllers import Law, Peer, Signals, State
from hil_controllers.ops import Number
from hil_controllers.steady import as_accel, sends_headway

SHARED = ("shared_1", "shared_2")


def law_shape(car: Car) -> Hashable:
    """Equal for cars that one `LawGroup` can run. A gain of 0 may switch a state off."""
    return shape_of(car.law), *[value == 0 for value in vars(car.law).values()]


class LawGroup:
    def __init__(self, everyone: Sequence[Car], places: list[int], cases: int, dt: float) -> None:
        cars = self._cars = [everyone[place] for place in places]
        self.places = places
        self.members = members(places)  # also the cars ahead of them, in a whole array
        check_arrays(cars[0].law)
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
        self.state: State = {}
        self.cautions: list[tuple[int, str]] = []  # with the car's place
        self._before: State | None = None  # the state when the tick began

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
        if now:
            self._before = self.state

    def own_error(self) -> Number:
        """What these cars add to the error to the leader."""
        s = self.signals
        return s.error + self.law.extra_gap_of(s.index, s.speed) if self._sends_headway else s.error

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

    def senders(self, size: int) -> list[tuple[Array, Number]]:
        """The places in a whole array of the cars that these hear, and which of these hear them."""
        return [(np.arange(size)[self.members], self._fed), *((at, True) for at, _ in self._peers)]

    def hear_behind(self, message: Message) -> None:
        first, second = (message[key][self._behind_whole] for key in SHARED)
        self.signals.rear_shared = first, second

    def follow(self, heard: Message, exact: bool, again: bool) -> Number:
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
        if self._before is None:
            self._start()
        elif again:
            self.state = {name: value + 0.0 for name, value in self._before.items()}
        request = self._call(self.law.step, s, self.state)
        if request is None:  # which numpy would store as NaN
            raise HilError(
                f"controller.law: {place_of(self.law.step)}: returned None; on every path, "
                "`step` must return a number"
            )
        return as_accel(self.law, s, request)

    def _start(self) -> None:
        s, size = self.signals, len(self.places)
        state = self._call(self.law.start, s)
        self.state = {name: np.full(size, value, dtype=float) for name, value in state.items()}
        if type(self.law).cautions is not Law.cautions:
            self.cautions = [
                (place, caution)
                for n, (place, car) in enumerate(zip(self.places, self._cars, strict=True))
                for caution in self._call(car.law.cautions, _one(s, n))
            ]

    def _call(self, method: Callable[..., Any], *args: Any) -> Any:
        try:
            return method(*args)
        except Exception as error:
            raise HilError(
                f"controller.law: {blame(error, type(self.law))}. At model level signals are "
                "read-only arrays: write the law with hil_controllers.ops, or use --level frames"
            ) from None


def _one(value: Any, n: int) -> Any:
    """Car `n`'s own part of some signals."""
    if isinstance(value, Signals | Peer):
        return replace(value, **{f.name: _one(getattr(value, f.name), n) for f in fields(value)})
    if isinstance(value, list | tuple):
        return type(value)(_one(item, n) for item in value)
    return value[n].item() if isinstance(value, np.ndarray) else value


def whole(leaders: Array, followers: Array) -> Array:
    return frozen(np.concatenate((leaders, followers)))
