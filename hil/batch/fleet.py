"""One tick of a batch of platoons: truth → sensors → laws → limits → actuation."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.batch.arrays import Array, frozen, gather, groups
from hil.batch.law_group import SHARED, LawGroup, law_shape, whole
from hil.batch.limits import BatchLimits
from hil.batch.plants import Plant, plant_shape
from hil.batch.sensors import Sample, SensorModel
from hil.control.law_signals import add_plan
from hil.rig.laws import refuse_shared_state
from hil.rig.lead_profile import make_profile
from hil.rig.schema import Rig
from hil_controllers.ops import Number

_SETTLED = 1e-6  # far below what the radio resolves


def _road_key(rig: Rig) -> tuple[str, str | None]:
    return rig.scenario.model_dump_json(), rig.leader.model_dump_json() if rig.leader else None


class Fleet:
    """The rigs must agree in `hil.batch.cases.batch_key`."""

    def __init__(self, rigs: Sequence[Rig]) -> None:
        first = rigs[0]
        cases = self.cases = len(rigs)
        cars = self.cars = [
            car for row in zip(*(r.platoon for r in rigs), strict=True) for car in row
        ]
        size = self.size = len(cars)
        self._profiles = []
        self._profile_of = np.empty(cases, dtype=int)
        for n, alike in enumerate(groups(rigs, _road_key)):
            rig = rigs[alike[0]]
            self._profiles.append(make_profile(rig.scenario, rig.leader))
            self._profile_of[alike] = n
        self.duration = self._profiles[0].duration
        self._roads = [self._profiles[n] for n in self._profile_of] * (size // cases)
        self._hilly = any(len(profile.slopes) > 1 for profile in self._profiles)

        speeds = [
            road.start_speed if car.start_speed is None else car.start_speed
            for car, road in zip(cars, self._roads, strict=True)
        ]
        gaps = [car.start_gap or car.desired_gap(v) for car, v in zip(cars, speeds, strict=True)]
        position = -np.reshape(gaps, (-1, cases)).cumsum(axis=0).ravel()
        self._slope = self._slopes(position)
        start = position, np.array(speeds, dtype=float), self._slope
        self.plants = [Plant(cars, at, first.dt, start) for at in groups(cars, plant_shape)]
        refuse_shared_state([car.law for car in cars])
        self.law_groups = [LawGroup(cars, at, rigs) for at in groups(cars, law_shape)]
        self._limits = BatchLimits(cars, first.dt)
        self._saturated = self._weak = np.zeros(size, dtype=bool)
        self._mass = self._masses()
        self._geared = any(plant.actuation.vehicle.traits.driveline for plant in self.plants)

        self._listeners = [group for group in self.law_groups if group.signals.peers]
        self._sharing = any(p.needs & {"lead_shared", "rear_shared"} for p in self.law_groups)
        sources = {group.source for group in self.law_groups if group.source}
        # What the controllers themselves put on the radio, as they last did.
        keys = [*sorted(sources - {"accel"}), *(SHARED if self._sharing else ())]
        self._said: Sample = {key: np.zeros(cases + size) for key in keys}
        self._said_before = self._said
        self._error_said = np.zeros(cases + size)
        radio = bool(sources or keys or self._listeners)
        self.sensed = SensorModel(first, cars, cases, radio)
        self.now = 0.0

    def tick(self, now: float) -> None:
        cases, sensed = self.cases, self.sensed
        self._move_to(now)
        sensed.update(now, self.speed, self.accel, self.gap, self.rate)
        self._limits.begin(sensed, self._surplus, self._weak, first=not now)
        plan = self._limits.plan
        for group in self.law_groups:
            group.feed(now, sensed, self._mass, self._saturated, plan)
        radio, sends = sensed.radio, sensed.bridges_send(now)
        at_once = sends and radio.taken is radio.held  # this tick's news arrives on this tick
        if self._listeners:
            if radio.taken:
                radio.taken["error"] = self._error_said
            if sends:
                self._error_said = whole(np.zeros(cases), self._errors(at_once))
                if radio.taken:
                    radio.taken["error"] = self._error_said
            for group in self._listeners:
                group.hear_peers(sensed)
        if plan:
            for group in self.law_groups:
                own = group.members
                add_plan(group.signals, plan.surplus[own], plan.rate[own], plan.relief[own])
        if radio.taken:
            self._relay(radio.taken)
        if self._sharing:
            for group in self.law_groups:
                group.hear_behind(radio.held)
        if at_once and self._said:
            self._decide_in_turn(radio.held)
        else:
            self._decide(radio.held, again=False)
            if sends and self._said:
                self._said = self._say(radio.held)
                if radio.taken:
                    self._relay(radio.taken)
        self._actuate()

    def spacing_error(self, speed: Array, gap: Array) -> Array:
        """δ, for blocks with time along the first axis."""
        error = -gap
        for group in self.law_groups:
            own = group.members
            error[:, own] += group.gap + group.extra_gap(speed[:, own])
        return error

    def _surplus(self) -> Array:
        """Each gap less the desired one, as sensed."""
        return -self.spacing_error(self.sensed.speed[None], self.sensed.range[None]).ravel()

    def _heard(self, test: Callable[[Array, Array], Number]) -> Number:
        """Whether the speed and acceleration of any car that a follower hears pass its test."""
        message, found = self.sensed.radio.held, np.zeros(self.size, dtype=bool)
        for group in self.law_groups if message else ():
            for places, hears in group.senders():
                speed, accel = np.zeros((2, self.size))
                own = group.members
                speed[own], accel[own] = message["speed"][places] * hears, message["accel"][places]
                found |= test(speed, accel)
        return found

    def _move_to(self, now: float) -> None:
        cases = self.cases
        if now:
            for plant in self.plants:
                plant.advance(self.now, self._slope[plant.members])
        self.now = now
        truth = np.empty((3, cases + self.size))
        leaders = np.array([profile.at(now) for profile in self._profiles]).T
        truth[:, :cases] = leaders if len(self._profiles) == 1 else leaders[:, self._profile_of]
        followers = truth[:, cases:]
        for plant in self.plants:
            dynamics, own = plant.dynamics, plant.members
            followers[0, own] = dynamics.position
            followers[1, own] = dynamics.speed
            followers[2, own] = dynamics.accel
        frozen(truth)
        self.speed, self.accel = truth[1], truth[2]  # whole arrays
        relative = frozen(truth[:2, :-cases] - truth[:2, cases:])
        self.gap, self.rate = relative[0], relative[1]
        if self._hilly:
            self._slope = self._slopes(followers[0])

    def _slopes(self, position: Array) -> Array:
        places = zip(self._roads, position.tolist(), strict=True)
        return np.array([road.slope(x) for road, x in places])

    def _masses(self) -> Array:
        return frozen(gather(self.size, [(p.members, p.actuation.mass + 0.0) for p in self.plants]))

    def _errors(self, at_once: bool) -> Array:
        """Each follower's error to the leader, w: its own, added to what it was told."""
        cases, sensed = self.cases, self.sensed
        own = gather(self.size, [(group.members, group.own_error()) for group in self.law_groups])
        if at_once:
            return own.reshape(-1, cases).cumsum(axis=0).ravel()
        hears = gather(
            self.size, [(group.members, group.hears_leader) for group in self.law_groups]
        )
        drift = sensed.speed + sensed.range_rate - np.resize(sensed.speeds[:cases], self.size)
        return own + sensed.radio.held["error"][:-cases] + hears * drift * sensed.radio.age

    def _decide(self, heard: Sample, again: bool) -> None:
        parts = [(p.members, p.follow(heard, self.sensed.exact, again)) for p in self.law_groups]
        self.request = gather(self.size, parts)
        self.command = self._limits.apply(self.request, self.sensed, self._heard)

    def _decide_in_turn(self, message: Sample) -> None:
        """Each car hears what the one ahead decides on this very tick.

        All decide at once on a guess at that, and again while it proves wrong. Every round
        settles at least one more car, and a smooth motion settles in a few.
        """
        for key, last in self._said.items():
            message[key] = frozen(2 * last - self._said_before[key])
        self._said_before = self._said
        for _ in range(self.size // self.cases + 1):
            self._decide(message, again=True)
            self._said = self._say(message)
            settled = not any(group.calls.waiting for group in self.law_groups)
            for key, said in self._said.items():
                changed = np.abs(said - message[key]) > _SETTLED
                if np.count_nonzero(changed):
                    # Only where changed, so that no platoon depends on the others in its batch.
                    message[key], settled = frozen(np.where(changed, said, message[key])), False
            if settled:
                break

    def _relay(self, message: Sample) -> None:
        """Add what the bridges last sent. A leader has none, and gives its acceleration."""
        for key, said in self._said.items():
            leaders = (said if key in SHARED else message["accel"])[: self.cases]
            message[key] = whole(leaders, said[self.cases :])

    def _say(self, message: Sample) -> Sample:
        size, law_groups, leaders = self.size, self.law_groups, message["accel"][: self.cases]
        said, command = {}, self._limits.announced(self.command, self.sensed.speed)
        if "command" in self._said:
            said["command"] = whole(leaders, command)
        if "feedback" in self._said:
            given = gather(
                size, [(group.members, group.signals.lead_accel) for group in law_groups]
            )
            said["feedback"] = whole(leaders, command - given)
        for n, key in enumerate(SHARED if self._sharing else ()):
            parts = [
                (p.members, p.state.get(p.law.shared[n], 0.0) if n < len(p.law.shared) else 0.0)
                for p in law_groups
            ]
            said[key] = whole(np.zeros(self.cases), gather(size, parts))
        return said

    def _actuate(self) -> None:
        weak = self._weak = np.zeros(self.size, dtype=bool)
        for plant in self.plants:
            own = plant.members
            sensed = self.sensed.speed[own], self.sensed.accel[own]
            plant.actuate(self.command[own], *sensed, self._slope[own])
            if plant.actuation.saturated is not False:
                weak[own] = plant.actuation.saturated
        self._saturated = self._limits.cut_short(self.command) | weak
        if self._geared:
            self._mass = self._masses()
