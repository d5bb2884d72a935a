"""A radar that sends a list of tracks: the car ahead, and if asked, traffic to be ignored."""

import math

from hil.core.frame import Frame
from hil.plant.faults import Values
from hil.signals.encode import Sender
from hil.signals.message_spec import BoundSignal, MessageSpec, raw_limits
from hil.signals.tracks import TrackSignals
from hil.vehicle.base import Dynamics

_SCANS_PER_SLOT = 25  # then every track moves to the next slot
_LANE = 3.5  # m
_ONCOMING = 15.0  # m/s
_EMPTY: Values = {"range": None, "range_rate": None, "lateral": 0.0, "angle": 0.0}


class Scan:
    def __init__(self, tracks: TrackSignals, clutter: bool, car: Dynamics) -> None:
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
        self._clutter, self._car = clutter, car
        self._scans = 0

    def frames(self, values: Values, now: float) -> list[Frame]:
        tracks = [] if values["range"] is None else [_EMPTY | values]
        if self._clutter:
            tracks += self._others(values["range"], values["range_rate"], now)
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

    def _others(self, lead: float | None, lead_rate: float | None, now: float) -> list[Values]:
        speed, travelled = self._car.speed, self._car.position
        tracks = [
            _track(8.0 + 3.0 * math.sin(now / 2), _LANE, 1.5 * math.cos(now / 2)),  # alongside
            _track(5.0 + -travelled % 60.0, -_LANE, -speed),  # parked
            # In our corridor, as on a bend: only its speed shows that it is no lead.
            _track(5.0 + -(travelled + _ONCOMING * now) % 100.0, 1.0, -speed - _ONCOMING),
        ]
        if lead is not None:
            tracks.append(_track(lead + 20.0, 0.3, lead_rate or 0.0))
        return tracks


def _plain(key: str, spec: MessageSpec, name: str) -> BoundSignal:
    signal = spec.signal(name, f"radar.{key}")
    return BoundSignal(key, spec, signal, 1.0, 0.0, *raw_limits(signal), ())


def _track(ahead: float, side: float, rate: float) -> Values:
    return {"range": ahead, "range_rate": rate, "lateral": side, "angle": math.atan2(side, ahead)}
