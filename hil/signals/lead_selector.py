"""Chooses the lead from each scan of a radar that sends a list of tracks."""

import math
from functools import partial
from typing import NamedTuple

from cantools.database.errors import DecodeError

from hil.signals.decode import Decoder, Raw, Reading, is_valid, on_page
from hil.signals.message_spec import BoundSignal
from hil.signals.tracks import Slot, TrackSignals

_KEEP = 1.15  # the lead keeps its place in a corridor this much wider, so an edge cannot flicker
_SAME = 2.0  # m; a track this near the lead's range is the lead, whichever slot it is in
_ONCOMING = 3.0  # m/s towards us over the ground
_QUIET = 0.02  # s without an object, after which a scan under one identifier is complete
_LONGEST_INCOMPLETE = 1.0  # s; after this, incomplete scans no longer count as readings
_ENOUGH_OBJECTS = 0.9  # share of the announced objects with which a scan counts as complete
_YAW_FILTER = 0.15  # s; a yaw rate's noise would swing the far end of the corridor
_SLOWEST_TURN = 2.0  # m/s; a curvature is a yaw rate divided by a speed


def _read(bound: BoundSignal | None, raw: Raw) -> tuple[float, float]:
    """The raw value and the SI value, or zeros for a signal that is not bound."""
    if bound is None:
        return 0, 0.0
    value = raw[bound.signal.name]
    return value, value * bound.gain + bound.bias


def _off_path(ahead: float, left: float, curvature: float) -> float:
    """How far a point lies to the left of the circle that we drive on, m."""
    bent = 2 * left - curvature * (ahead * ahead + left * left)
    return bent / (1 + math.hypot(curvature * ahead, 1 - curvature * left))


class _Track(NamedTuple):
    range: float
    rate: float
    offset: float  # from our path, either side
    time: float


class LeadSelector:
    """Fills the `range` and `range_rate` readings with the nearest track in our lane.

    With a `yaw_rate`, the lane is the circle that we drive on. Without, it is straight.
    It never looks at slot numbers, so a target may hop between slots.
    An empty scan is a clear road; a missing one leaves the readings to go stale. A scan
    with a part missing may confirm the lead or show a nearer one, but cannot say that it has gone.
    """

    def __init__(self, signals: TrackSignals, decoder: Decoder) -> None:
        radar, first = signals.radar, signals.slots[0]
        self._radar = radar
        self._speed = decoder.readings["speed"]
        self._yaw = decoder.readings.get("yaw_rate")
        self._curvature, self._curved_at = 0.0, -math.inf  # 1/m, positive to the left
        self._range, self._rate = (
            Reading(radar.messages, signals.timeout, radar.latency, max(abs(bound.gain), step))
            for bound, step in (
                (first.range, radar.range_step),
                (first.range_rate or first.range, radar.rate_step),
            )
        )
        self.readings = {"range": self._range}
        if first.range_rate:
            self.readings["range_rate"] = self._rate
        self._tracks: dict[int, _Track] = {}
        self._seen: set[int] = set()  # in this scan
        self._heard: float | None = None  # the newest frame of a scan that is not yet published
        self._last_slot = len(signals.slots) - 1
        self._slot_heard = [-math.inf] * len(signals.slots)
        self._announced = self._refused = 0  # objects of this scan; frames refused before it
        self._waited = False  # the last scan lacked the lead, and was left out
        self._whole_at = -math.inf  # when a scan last lacked nothing
        self._receivers = [decoder.receiver(slot.range.spec) for slot in signals.slots]
        for number, (slot, receiver) in enumerate(zip(signals.slots, self._receivers, strict=True)):
            receiver.subscribe(partial(self._take, number, slot), self._range)
        if signals.cycle:
            decoder.receiver(signals.cycle).subscribe(self._open_scan)

    def update(self, now: float) -> None:
        if yaw := self._yaw:
            turning = yaw.value / max(self._speed.value, _SLOWEST_TURN) if yaw.fresh(now) else 0.0
            keep = math.exp((self._curved_at - now) / _YAW_FILTER)
            self._curvature, self._curved_at = turning + keep * (self._curvature - turning), now
        if self._radar.cycle and self._heard is not None and now - self._heard >= _QUIET - 1e-6:
            self._publish()

    def _open_scan(self, raw: Raw, time: float) -> None:
        if self._heard is not None:
            self._publish()
        self._tracks.clear()
        self._seen.clear()
        self._heard, self._refused = time, self._refusals()
        self._announced = raw[self._radar.count] if self._radar.count else 0

    def _refusals(self) -> int:
        return sum(receiver.malformed + receiver.bad_checksum for receiver in self._receivers)

    def _take(self, number: int, slot: Slot, raw: Raw, time: float) -> None:
        if slot.range.page and not on_page(slot.range, raw):
            return
        track = self._track(slot, raw, time)
        self._slot_heard[number] = time
        if self._radar.id:
            number = raw[self._radar.id]
        elif number in self._seen:
            self._publish()  # the last slot's frame was lost
        self._seen.add(number)
        self._heard = time
        if track:
            self._tracks[number] = track
        else:
            self._tracks.pop(number, None)
        if number == self._last_slot and not self._radar.id:
            self._publish()

    def _track(self, slot: Slot, raw: Raw, time: float) -> _Track | None:
        if slot.range.valid and not is_valid(slot.range, raw):
            if raw[slot.range.valid] > slot.range.valid_high:
                raise DecodeError
            return None
        far, distance = _read(slot.range, raw)
        closing, rate = _read(slot.range_rate, raw)
        aside, side = _read(slot.side, raw)
        unknown = far in slot.range.unavailable or far > slot.range.high
        if unknown and slot.range.valid:
            raise DecodeError  # something is there, so this must not look like a clear road
        if unknown or not far >= slot.range.low or distance <= 0:
            return None  # how a radar with no valid flag marks an empty slot
        if not math.isfinite(side) or (slot.side and aside in slot.side.unavailable):
            raise DecodeError
        if slot.side and slot.side.name == "angle":
            side = _off_path(distance * math.cos(side), distance * math.sin(side), self._curvature)
        elif slot.side:
            side = _off_path(distance, side, self._curvature)
        bound = slot.range_rate
        if bound and (not bound.low <= closing <= bound.high or closing in bound.unavailable):
            if abs(side) < _KEEP * self._radar.corridor:
                raise DecodeError
            return None
        return _Track(distance, rate, abs(side), time)

    def _lacks(self, now: float) -> str | None:
        if self._radar.id:
            # With many objects, few scans are complete on a bus that loses some frames.
            short = (
                len(self._seen) < _ENOUGH_OBJECTS * self._announced
                or self._refusals() > self._refused
            )
            return "objects" if short else None
        # After one lost frame, a slot keeps its last value.
        oldest = min(self._slot_heard)
        if now - oldest > self._range.timeout / 2:
            return self._receivers[self._slot_heard.index(oldest)].spec.name
        return None

    def _publish(self) -> None:
        out, corridor = self._range, self._radar.corridor
        ground = self._speed.value if self._speed.updates else math.inf
        in_lane = [
            track
            for track in self._tracks.values()
            if ground + track.rate > -_ONCOMING
            and track.offset
            < corridor * (_KEEP if out.present and abs(track.range - out.value) < _SAME else 1.0)
        ]
        lead = min(in_lane, default=None)
        heard, self._heard = self._heard, None
        if not self._radar.id:
            self._seen.clear()
        if heard is None:
            return
        gone = out.present and not (lead and lead.range < out.value + _SAME)
        if lacking := self._lacks(heard):
            if gone or heard - self._whole_at > _LONGEST_INCOMPLETE:
                out.refusal = out.refusal or f"lacks {lacking}"
                return
        else:
            self._whole_at = heard
        # A lost object may be the lead, so a second scan must confirm that it has gone.
        absent = gone if out.updates else lead is None
        self._waited = absent and len(self._seen) < self._announced and not self._waited
        if self._waited:
            return
        time = lead.time if lead else heard
        # If the lead's own slot no longer arrives, the reading is not renewed, and times out.
        if lead and time <= out.time:
            return
        out.present = lead is not None
        for reading, value in zip((out, self._rate), lead or (0.0, 0.0), strict=False):
            reading.value, reading.time, reading.refusal = value, time, ""
            reading.updates += 1
