"""One tick of a batch of platoons: truth → senses → laws → limits → actuation."""

from collections.abc import Sequence

import numpy as np

from hil.model.arrays import Array, frozen, gather, groups
from hil.model.limits import Limits
from hil.model.pilots import SHARED, Pilot, law_shape, whole
from hil.model.plants import Plant, plant_shape
from hil.model.senses import Message, Senses
from hil.plant.lead import make_profile
from hil.rig.schema import Rig

_SETTLED = 1e-6  # far below what the radio resolves


def _road_key(rig: Rig) -> tuple[str, str | None]:
    return rig.scenario.model_dump_json(), rig.leader.model_dump_json() if rig.leader else None


class Fleet:
    """The rigs must agree in `hil.model.batch.batch_key`."""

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
        self.pilots = [Pilot(cars, at, cases, first.dt) for at in groups(cars, law_shape)]
        self._limits = Limits(cars, first.dt)
        self._saturated = np.zeros(size, dtype=bool)
        self._mass = self._masses()
        self._geared = any(plant.actuation.vehicle.kind == "powertrain" for plant in self.plants)

        self._listeners = [pilot for pilot in self.pilots if pilot.signals.peers]
        self._sharing = any(p.needs & {"lead_shared", "rear_shared"} for p in self.pilots)
        sources = {pilot.source for pilot in self.pilots if pilot.source}
        # What the controllers themselves put on the radio, as they last did.
        keys = [*sorted(sources - {"accel"}), *(SHARED if self._sharing else ())]
        self._said: Message = {key: np.zeros(cases + size) for key in keys}
        self._said_before = self._said
        self._error_said = np.zeros(cases + size)
        self.senses = Senses(first, cases, radio=bool(sources or keys or self._listeners))
        self.now = 0.0

    def tick(self, now: float) -> None:
        cases, senses = self.cases, self.senses
        self._move_to(now)
        senses.update(now, self.speed, self.accel, self.gap, self.rate)
        for pilot in self.pilots:
            pilot.feed(now, senses, self._mass, self._saturated)
        self._limits.begin()
        radio, sends = senses.radio, senses.bridges_send(now)
        at_once = sends and radio.taken is radio.held  # this tick's news arrives on this tick
        if self._listeners:
            if radio.taken:
                radio.taken["error"] = self._error_said
            if sends:
                self._error_said = whole(np.zeros(cases), self._errors(at_once))
                if radio.taken:
                    radio.taken["error"] = self._error_said
            for pilot in self._listeners:
                pilot.hear_peers(senses)
        if radio.taken:
            self._relay(radio.taken)
        if self._sharing:
            for pilot in self.pilots:
                pilot.hear_behind(radio.held)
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
        for pilot in self.pilots:
            s, own = pilot.signals, pilot.members
            error[:, own] += s.gap + pilot.law.extra_gap_of(s.index, speed[:, own])
        return error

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
        cases, senses = self.cases, self.senses
        own = gather(self.size, [(pilot.members, pilot.own_error()) for pilot in self.pilots])
        if at_once:
            return own.reshape(-1, cases).cumsum(axis=0).ravel()
        hears = gather(self.size, [(pilot.members, pilot.hears_leader) for pilot in self.pilots])
        drift = senses.speed + senses.range_rate - np.resize(senses.speeds[:cases], self.size)
        return own + senses.radio.held["error"][:-cases] + hears * drift * senses.radio.age

    def _decide(self, heard: Message, again: bool) -> None:
        parts = [(p.members, p.follow(heard, self.senses.exact, again)) for p in self.pilots]
        self.request = gather(self.size, parts)
        self.command = self._limits.apply(self.request, self.senses)

    def _decide_in_turn(self, message: Message) -> None:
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
            settled = True
            for key, said in self._said.items():
                changed = np.abs(said - message[key]) > _SETTLED
                if np.count_nonzero(changed):
                    # Only where changed, so that no platoon depends on the others in its batch.
                    message[key], settled = frozen(np.where(changed, said, message[key])), False
            if settled:
                break

    def _relay(self, message: Message) -> None:
        """Add what the bridges last sent. A leader has none, and gives its acceleration."""
        for key, said in self._said.items():
            leaders = (said if key in SHARED else message["accel"])[: self.cases]
            message[key] = whole(leaders, said[self.cases :])

    def _say(self, message: Message) -> Message:
        size, pilots, leaders = self.size, self.pilots, message["accel"][: self.cases]
        said = {}
        if "command" in self._said:
            said["command"] = whole(leaders, self.command)
        if "feedback" in self._said:
            given = gather(size, [(pilot.members, pilot.signals.lead_accel) for pilot in pilots])
            said["feedback"] = whole(leaders, self.command - given)
        for n, key in enumerate(SHARED if self._sharing else ()):
            parts = [
                (p.members, p.state.get(p.law.shared[n], 0.0) if n < len(p.law.shared) else 0.0)
                for p in pilots
            ]
            said[key] = whole(np.zeros(self.cases), gather(size, parts))
        return said

    def _actuate(self) -> None:
        saturated = self.command != self.request
        for plant in self.plants:
            own = plant.members
            plant.actuate(self.command[own], self.senses.speed[own], self._slope[own])
            if plant.actuation.saturated is not False:
                saturated[own] |= plant.actuation.saturated
        self._saturated = saturated
        if self._geared:
            self._mass = self._masses()
