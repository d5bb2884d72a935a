"""The collision guard: brakes, whatever the law says, when the gap cannot otherwise be kept."""

import math

from hil.rig.schema import Car

_RESTORE = 1.0  # 1/s, at which a gap under the margin is opened again
_MEMORY = 0.4  # s over which the brakes are judged


def needed_decel(room: float, speed: float, lead_speed: float, lead_decel: float) -> float:
    """The steady braking that uses up no more than `room`, if the lead brakes on to a stop."""
    closing = speed - lead_speed
    if closing > 0 and 2 * room * lead_decel <= closing * lead_speed:
        return lead_decel + closing * closing / (2 * room)  # speeds meet while both still move
    if lead_decel > 0:
        return speed * speed / (2 * room + lead_speed * lead_speed / lead_decel)
    return 0.0


def _after(time: float, speed: float, accel: float) -> tuple[float, float]:
    """Distance covered and speed reached, with no reversing."""
    if speed + accel * time < 0:
        time = -speed / accel
    return (speed + accel * time / 2) * time, speed + accel * time


def margin_of(car: Car) -> float:
    """The gap that the guard defends, m."""
    return car.safety.guard_gap or min(3.0, 0.6 * car.controller.gap)


class Guard:
    def __init__(self, car: Car, dt: float) -> None:
        safety = car.safety
        self._margin = margin_of(car)
        self._reaction = car.vehicle.lag + car.vehicle.delay + 0.05
        self._normal = safety.max_decel
        self._closing = 0.3 * safety.speed_tolerance  # less than this may be noise
        self._follow = 1 - math.exp(-dt / self._reaction)
        self._forget = 1 - math.exp(-dt / _MEMORY)
        self._expected = self._shortfall = 0.0  # m/s²
        self.active = False

    def watch(self, command: float, accel: float, speed: float) -> None:
        """On every tick, to learn by how much the car brakes less than it is told."""
        self._expected += self._follow * (command - self._expected)
        short = accel - self._expected if self._expected < 0 < speed else 0.0
        self._shortfall += self._forget * (short - self._shortfall)

    def to_get(self, decel: float) -> float:
        """What to ask for, of a car that is heavier than believed or whose brakes are weak."""
        return decel + min(max(self._shortfall, 0.0), decel / 2)

    def ceiling(self, gap: float, range_rate: float, lead_accel: float) -> float:
        """The most that may be asked for, m/s². Creeping closer never needs hard braking, so
        `decel` would let a law do it all the way to contact."""
        if gap >= self._margin:
            return math.inf
        spring = _RESTORE * (_RESTORE * (gap - self._margin) + 2 * range_rate)
        return max(min(lead_accel, 0.0) + spring, -self._normal)

    def decel(
        self, gap: float, range_rate: float, speed: float, accel: float, lead_accel: float
    ) -> float:
        """The braking that the guard insists on, m/s²; 0 when it is quiet."""
        if not self.active and range_rate > -self._closing:
            return 0.0
        lead_decel = max(-lead_accel, 0.0)
        # Look at the moment when a new command would take hold.
        travel, speed_then = _after(self._reaction, speed, accel)
        lead_travel, lead_then = _after(self._reaction, max(speed + range_rate, 0.0), -lead_decel)
        gap_then = gap + lead_travel - travel
        room = max(gap_then - self._margin, 0.1 * gap_then, 0.01)
        needed = needed_decel(room, speed_then, lead_then, lead_decel)
        if self.active:
            self.active = needed > 0.25 * self._normal and (range_rate < 0 or needed > self._normal)
        else:
            # Step in early for a slower car: waiting would turn a plain stop into an emergency.
            approach = needed_decel(room, speed_then, lead_then, 0.0)
            self.active = needed > self._normal or approach > 0.6 * self._normal
        return needed if self.active else 0.0
