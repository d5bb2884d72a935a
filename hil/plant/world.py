"""The road: where the leader, the followers and any other cars are, and what each can see."""

from hil.core.rows import Truth
from hil.plant.car import Broadcast, EmulatedCar
from hil.plant.faults import Faults
from hil.plant.road import Road
from hil.plant.traffic import ScriptedCar, Target
from hil.rig.lead_profile import Profile, make_profile
from hil.rig.scenario import LaneChange
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings


class World:
    """Cars are points, so the distance between two is their gap."""

    def __init__(
        self, rig: Rig, all_bindings: list[Bindings], faults: list[Faults], at_rest: bool = False
    ) -> None:
        """The lists are in the order of `rig.driven`. With `at_rest`, all cars begin standing."""
        self._scenario = rig.scenario
        self.profile = make_profile(rig.scenario, rig.leader)
        self.driven: dict[int, EmulatedCar] = {}  # the followers, and a lead car with a bridge
        position = 0.0
        for car, bindings, injected in zip(rig.driven, all_bindings, faults, strict=True):
            speed = self.profile.start_speed if car.start_speed is None else car.start_speed
            speed = 0.0 if at_rest else speed if car.index else self.profile.at(0.0)[1]
            position -= (car.start_gap or car.desired_gap(speed)) if car.index else 0.0
            emulated = EmulatedCar(
                car, bindings, injected, speed, self.profile.slope(position), rig.dt
            )
            emulated.dynamics.position = position
            self.driven[car.index] = emulated
        self.cars = [car for index, car in self.driven.items() if index]
        self.now = 0.0
        self._leader = self.profile.at(0.0)
        self._leader_says = Broadcast()
        self._ahead: dict[int, Target | None] = {}  # of this tick, since several sensors ask
        self._stranger_from: float | None = None
        self.road = Road(rig.scenario.bends, self.cars[0].dynamics.position)
        self._scripted = self._make_traffic()
        # Unless the leader changes lanes, it is the car ahead of follower 1 like any other.
        self._leader_in_line = True
        lead, cut_out = rig.scenario.lead, rig.scenario.cut_out
        changes = [LaneChange(start=cut_out.start, to=1, duration=0)] if cut_out else []
        if self.exists(0) and (changes or lead.lane or lead.lane_changes):
            changes += lead.lane_changes
            self._scripted.append(ScriptedCar(lambda _: self.motion(0), 0.0, lead.lane, changes))
            self._leader_in_line = False

    def move_to(self, now: float) -> None:
        """Step every car from the last tick to this one."""
        if now > self.now:
            for car in self.driven.values():
                car.advance(self.now, self.profile.slope)
        self.now, self._ahead = now, {}
        self._leader = self.profile.at(now)
        self._leader_says.command = self._leader_says.feedback = self._leader[2]

    def motion(self, index: int) -> tuple[float, float, float]:
        """Position, speed and acceleration of car `index`, the leader included."""
        return self.driven[index].motion() if index in self.driven else self._leader

    def broadcast(self, index: int) -> Broadcast:
        return self.driven[index].broadcast if index in self.driven else self._leader_says

    def exists(self, index: int) -> bool:
        return 0 <= index <= len(self.cars) and (index > 0 or self._scenario.lead.kind != "none")

    def ahead(self, index: int) -> Target | None:
        """The nearest car in the lane ahead of car `index`."""
        if index not in self._ahead:
            targets = self.targets(index)
            if self._scripted:
                targets = [target for target in targets if target.in_lane]
            self._ahead[index] = min(targets) if targets else None
        return self._ahead[index]

    def targets(self, index: int) -> list[Target]:
        """The cars ahead of car `index`, in any lane. Of the followers, only the nearest."""
        if index == 0:
            return []
        now, found = self.now, []
        position, speed, _ = self.motion(index)
        if index > 1 or (self._leader_in_line and self.exists(0)):
            lead_position, lead_speed, _ = self.motion(index - 1)
            found.append(Target(lead_position - position, lead_speed - speed))
        for car in self._scripted:
            if target := car.seen_by(index, position, speed, now):
                found.append(target)
        cut_in = self._scenario.cut_in
        if cut_in and cut_in.vehicle == index and now >= cut_in.start:
            if self._stranger_from is None:
                self._stranger_from = position + cut_in.gap - cut_in.speed * now
            if cut_in.duration is None or now < cut_in.start + cut_in.duration:
                distance = self._stranger_from + cut_in.speed * now - position
                found.append(Target(distance, cut_in.speed - speed))
        return found

    def truth(self, index: int) -> Truth:
        """In the order of `hil.core.rows.TRUTH_COLUMNS`."""
        car = self.driven[index]
        _, speed, accel = car.motion()
        brake = car.dynamics.brake_torque
        if ahead := self.ahead(index):
            error = car.car.desired_gap(max(speed, 0.0)) - ahead.range
            return speed, ahead.range, ahead.rate, error, accel, brake
        return speed, None, None, None, accel, brake

    def _make_traffic(self) -> list[ScriptedCar]:
        cars = []
        for other in self._scenario.traffic:
            speed = self._scenario.speed if other.speed is None else other.speed
            profile = Profile(*zip(*(other.points or [[0.0, speed]]), strict=True))
            start = self.cars[other.vehicle - 1].dynamics.position + other.gap
            cars.append(ScriptedCar(profile.at, start, other.lane, other.lane_changes))
        return cars
