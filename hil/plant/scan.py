"""A radar that sends a list of tracks: the cars on the road, and if asked, clutter."""

import math
from collections.abc import Callable

from hil.core.frame import Frame
from hil.plant.faults import Values
from hil.plant.traffic import LANE_WIDTH, Target
from hil.plant.world import World
from hil.rig.scenario import RadarSensor
from hil.signals.encode import Sender
from hil.signals.message_spec import BoundSignal, MessageSpec, raw_limits
from hil.signals.tracks import TrackSignals

_SCANS_PER_SLOT = 25  # then every track moves to the next slot
_ONCOMING = 15.0  # m/s
_EMPTY: Values = {"range": None, "range_rate": None, "lateral": 0.0, "angle": 0.0}


class Scan:
    def __init__(
        self,
        tracks: TrackSignals,
        sensor: RadarSensor,
        world: World,
        index: int,
        noise: Callable[[float], Callable[[], float]],
    ) -> None:
        """`noise` makes a source of noise from its standard deviation."""
        self._slots = []
        for slot in tracks.slots:
            spec, signals = slot.range.spec, [bound for bound in slot if bound]
            if tracks.radar.id:
                signals.append(_plain("id", spec, tracks.radar.id))
            self._slots.append(Sender(spec, signals))
        self._cycle = None
        if tracks.cycle:
            count = tracks.radar.count
            self._cycle = Sender(
                tracks.cycle, [_plain("count", tracks.cycle, count)] if count else []
            )
        self._sensor, self._world, self._index = sensor, world, index
        self._range_noise, self._rate_noise = noise(sensor.range_noise), noise(sensor.rate_noise)
        self._sided = tracks.slots[0].side is not None  # if not, it reports only our lane
        self._polar = bool(tracks.radar.angle)
        self._scans = 0

    def frames(self, values: Values, now: float) -> list[Frame]:
        """`values` are those of the nearest car in our lane, with its noise and faults."""
        tracks = [self._track(target) for target in self._targets(values, now)]
        shift = self._scans // _SCANS_PER_SLOT
        self._scans += 1
        if self._cycle:
            frames = self._cycle.frames({"count": len(tracks)}, now)
            for n in range(len(tracks)):
                number = (n + shift) % len(tracks)
                frames += self._slots[0].frames(tracks[number] | {"id": number}, now)
            return frames
        count = len(self._slots)
        placed = {(n + shift) % count: track for n, track in enumerate(tracks[:count])}
        return [
            frame
            for n, slot in enumerate(self._slots)
            for frame in slot.frames(placed.get(n, _EMPTY), now)
        ]

    def _targets(self, values: Values, now: float) -> list[Target]:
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
            Target(other.range + self._range_noise(), other.rate + self._rate_noise(), other.side)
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

    def _track(self, target: Target) -> Values:
        world = self._world
        ahead, side = world.road.seen_from(world.motion(self._index)[0], target.range, target.side)
        distance = math.copysign(math.hypot(ahead, side), target.range) if self._polar else ahead
        angle = math.atan2(side, ahead) if ahead > 0 or side else 0.0
        return {"range": distance, "range_rate": target.rate, "lateral": side, "angle": angle}


def _plain(key: str, spec: MessageSpec, name: str) -> BoundSignal:
    signal = spec.signal(name, f"radar.{key}")
    return BoundSignal(key, spec, signal, 1.0, 0.0, *raw_limits(signal), ())
