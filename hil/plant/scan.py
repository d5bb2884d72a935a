"""The generic emulator of a radar that sends a list of tracks, through the rig's bindings."""

import math

from hil.core.frame import Frame
from hil.plant.devices.base import Echo
from hil.plant.faults import Values
from hil.plant.radar_view import RadarView
from hil.signals.encode import Sender
from hil.signals.message_spec import BoundSignal, MessageSpec, raw_limits
from hil.signals.tracks import TrackSignals

_EMPTY: Values = {"range": None, "range_rate": None, "lateral": 0.0, "angle": 0.0}


class Scan:
    def __init__(self, tracks: TrackSignals, view: RadarView) -> None:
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
        self._view = view
        self._polar = bool(tracks.radar.angle)

    def frames(self, values: Values, now: float) -> list[Frame]:
        echoes, shift = self._view.scan(values, now)
        tracks = [self._track(echo) for echo in echoes]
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

    def _track(self, echo: Echo) -> Values:
        ahead, side, rate = echo
        distance = math.copysign(math.hypot(ahead, side), ahead) if self._polar else ahead
        angle = math.atan2(side, ahead) if ahead > 0 or side else 0.0
        return {"range": distance, "range_rate": rate, "lateral": side, "angle": angle}


def _plain(key: str, spec: MessageSpec, name: str) -> BoundSignal:
    signal = spec.signal(name, f"radar.{key}")
    return BoundSignal(key, spec, signal, 1.0, 0.0, *raw_limits(signal), ())
