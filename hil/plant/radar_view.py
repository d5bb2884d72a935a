"""What a radar with a list of tracks sees: the cars on the road, and if asked, clutter."""

import math
from collections.abc import Callable

from hil.plant.devices.base import Echo, Truths
from hil.plant.traffic import LANE_WIDTH, Target
from hil.plant.world import World
from hil.rig.scenario import RadarSensor

_SCANS_PER_SLOT = 25  # then every track moves to the next slot
_ONCOMING = 15.0  # m/s


class RadarView:
    def __init__(
        self,
        sensor: RadarSensor,
        world: World,
        index: int,
        measuring: Callable[[float, float], Callable[[float], float]],
        sided: bool = True,
    ) -> None:
        """`measuring` makes a measuring function from its noise and its step.

        A radar that is not `sided` gives no sideways position, and reports only our lane.
        """
        self._sensor, self._world, self._index, self._sided = sensor, world, index, sided
        self._range = measuring(sensor.range_noise, sensor.range_step)
        self._rate = measuring(sensor.rate_noise, sensor.rate_step)
        self._scans = 0

    def scan(self, values: Truths, now: float) -> tuple[list[Echo], int]:
        """The echoes, and the slot of the first.

        `values` are those of the nearest car in our lane, with its noise and faults.
        """
        road, position = self._world.road, self._world.motion(self._index)[0]
        echoes = [
            Echo(*road.seen_from(position, target.range, target.side), target.rate)
            for target in self._targets(values, now)
        ]
        self._scans += 1
        return echoes, (self._scans - 1) // _SCANS_PER_SLOT

    def slots(self, values: Truths, now: float, count: int) -> dict[int, Echo]:
        echoes, first = self.scan(values, now)
        return {(first + n) % count: echo for n, echo in enumerate(echoes[:count])}

    def _targets(self, values: Truths, now: float) -> list[Target]:
        world, distance = self._world, values["range"]
        nearest = world.ahead(self._index)
        targets = []
        if distance is not None:
            targets = [
                Target(distance, values["range_rate"] or 0.0, nearest.side if nearest else 0)
            ]
        elif nearest and nearest.range <= self._sensor.max_range:
            return self._clutter(None, now)  # a fault hides the cars
        targets += [
            Target(self._range(other.range), self._rate(other.rate), other.side)
            for other in sorted(world.targets(self._index))
            if other != nearest
            and other.range <= self._sensor.max_range
            and (self._sided or other.in_lane)
        ]
        return targets + self._clutter(targets[0] if distance is not None else None, now)

    def _clutter(self, lead: Target | None, now: float) -> list[Target]:
        if not self._sensor.clutter:
            return []
        travelled, speed, _ = self._world.motion(self._index)
        targets = [
            Target(8.0 + 3.0 * math.sin(now / 2), 1.5 * math.cos(now / 2), LANE_WIDTH),  # alongside
            Target(5.0 + -travelled % 60.0, -speed, -LANE_WIDTH),  # parked
            # In our corridor, as on a bend: only its speed shows that it is no lead.
            Target(5.0 + -(travelled + _ONCOMING * now) % 100.0, -speed - _ONCOMING, 1.0),
        ]
        return targets + ([Target(lead.range + 20.0, lead.rate, 0.3)] if lead else [])
