"""The road: where the leader, the followers and any stranger are, and what each can see."""

from hil.core.rows import Truth
from hil.plant.car import Broadcast, EmulatedCar
from hil.plant.faults import Faults
from hil.plant.lead import make_profile
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings


class World:
    """Cars are points, so the distance between two is their gap."""

    def __init__(self, rig: Rig, all_bindings: list[Bindings], faults: list[Faults]) -> None:
        self._scenario = rig.scenario
        self.profile = make_profile(rig.scenario, rig.leader)
        self.cars: list[EmulatedCar] = []
        position = 0.0
        for car, bindings, injected in zip(rig.platoon, all_bindings, faults, strict=True):
            speed = self.profile.start_speed if car.start_speed is None else car.start_speed
            position -= car.start_gap or car.desired_gap(speed)
            emulated = EmulatedCar(
                car, bindings, injected, speed, self.profile.slope(position), rig.dt
            )
            emulated.dynamics.position = position
            self.cars.append(emulated)
        self.now = 0.0
        self._leader = self.profile.at(0.0)
        self._leader_says = Broadcast()
        self._stranger_from: float | None = None

    def move_to(self, now: float) -> None:
        """Step every car from the last tick to this one."""
        if now > self.now:
            for car in self.cars:
                car.advance(self.now)
                car.slope = self.profile.slope(car.dynamics.position)
        self.now = now
        self._leader = self.profile.at(now)
        self._leader_says.command = self._leader_says.feedback = self._leader[2]

    def motion(self, index: int) -> tuple[float, float, float]:
        """Position, speed and acceleration of car `index`, the leader included."""
        if index == 0:
            return self._leader
        dynamics = self.cars[index - 1].dynamics
        return dynamics.position, dynamics.speed, dynamics.accel

    def broadcast(self, index: int) -> Broadcast:
        return self.cars[index - 1].broadcast if index else self._leader_says

    def exists(self, index: int) -> bool:
        return 0 <= index <= len(self.cars) and (index > 0 or self._scenario.lead.kind != "none")

    def ahead(self, index: int) -> tuple[float, float] | None:
        """Range and range rate of the nearest car in the lane ahead of car `index`."""
        scenario, now = self._scenario, self.now
        position, speed, _ = self.motion(index)
        nearest = None
        left = index == 1 and scenario.cut_out is not None and now >= scenario.cut_out.start
        if self.exists(index - 1) and not left:
            lead_position, lead_speed, _ = self.motion(index - 1)
            nearest = lead_position - position, lead_speed - speed
        cut_in = scenario.cut_in
        if cut_in and cut_in.vehicle == index and now >= cut_in.start:
            if self._stranger_from is None:
                self._stranger_from = position + cut_in.gap - cut_in.speed * now
            if cut_in.duration is None or now < cut_in.start + cut_in.duration:
                stranger = self._stranger_from + cut_in.speed * now - position, cut_in.speed - speed
                nearest = min(stranger, nearest or stranger)
        return nearest

    def truth(self, index: int) -> Truth:
        """In the order of `hil.core.rows.TRUTH_COLUMNS`."""
        car = self.cars[index - 1]
        speed, accel = car.dynamics.speed, car.dynamics.accel
        brake = car.dynamics.brake_torque
        if ahead := self.ahead(index):
            return speed, *ahead, car.car.desired_gap(speed) - ahead[0], accel, brake
        return speed, None, None, None, accel, brake
