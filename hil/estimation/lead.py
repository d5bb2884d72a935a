"""The car ahead at the tick: which samples belong to its track, and the filter's estimate."""

import math

from hil.core.thresholds import MAX_PLAUSIBLE_ACCEL, RANGE_JUMP_PER_METRE
from hil.estimation.lead_filter import LeadFilter, LeadSignals
from hil.estimation.state import EgoState, LeadState, RadarSample
from hil.rig.safety_config import Safety
from hil.signals.decode import Readings, range_of


def allowed_range_jump(safety: Safety, distance: float) -> float:
    """A range that differs by more from its prediction belongs to another car, m."""
    return safety.range_tolerance + RANGE_JUMP_PER_METRE * distance


class LeadTracker:
    """A change of target, or to a clear road, counts once a second frame confirms it."""

    def __init__(self, safety: Safety, readings: Readings, dt: float) -> None:
        self._safety = safety
        distance = self._distance = range_of(readings)
        rate = self._rate_reading = readings.get("range_rate")
        radio = self._radio = readings.get("lead_accel")
        signals = LeadSignals(
            distance.resolution,
            rate.resolution if rate else None,
            distance.latency,
            radio.latency if radio else None,
        )
        self._filter = LeadFilter(signals, safety, dt)
        self._rate_jump = safety.range_rate_jump + (signals.rate_step or 0.0)
        self._updates = 0
        self._believed_at = -math.inf
        self._sample: RadarSample | None = None
        self._candidate: RadarSample | None = None
        self._missed = False  # the last frame showed a clear road
        self._range = self._rate = 0.0

    def update(self, now: float, elapsed: float, ego: EgoState, trusts_radio: bool) -> LeadState:
        """`elapsed` is the time since the last tick."""
        distance, rate, radio = self._distance, self._rate_reading, self._radio
        self._filter.advance(elapsed, ego.change, radio.value if radio else 0.0)
        sampled = jumped = accepted = changed = False
        if distance.updates != self._updates:
            self._updates = distance.updates
            if not distance.present:
                sampled = True
                self._miss(distance.time)
            elif rate is None or rate.fresh(now):
                # With no range rate bound, a sample carries the estimated one.
                sample = RadarSample(
                    distance.value, rate.value if rate else self._rate, distance.time
                )
                first = self._believed_at == -math.inf
                sampled, jumped = True, not self._continues(self._sample, sample)
                heard = trusts_radio and radio is not None and radio.fresh(now)
                accepted = self._take(now, sample, jumped, heard)
                changed = accepted and jumped and not first
        last, range_before = self._sample, self._range
        if last and now - last.time <= distance.timeout:
            self._range, self._rate = self._filter.estimate(ego.speed)
        elif last:
            self._range += self._rate * elapsed
        return LeadState(
            last is not None,
            self._range,
            self._rate,
            self._filter.radar.accel,
            changed,
            last is None or (changed and self._range > range_before),
            sampled,
            jumped,
            accepted,
            last,
            self._believed_at,
            self._filter.range_margin,
        )

    def _miss(self, time: float) -> None:
        if self._missed or not self._sample:
            self._sample, self._believed_at = None, time
        self._missed, self._candidate = True, None

    def _take(self, now: float, sample: RadarSample, jumped: bool, heard: bool) -> bool:
        """Returns whether the sample is accepted. If not, it waits for a second one like it."""
        self._missed = False
        if not jumped:
            self._filter.correct(sample.range, sample.rate, heard, now - sample.time)
        elif confirmed := self._confirm(sample):
            sample = confirmed
            self._filter.restart(sample.range + sample.rate * (now - sample.time), sample.rate)
        else:
            self._candidate = sample
            return False
        self._sample, self._candidate, self._believed_at = sample, None, sample.time
        return True

    def _confirm(self, sample: RadarSample) -> RadarSample | None:
        """The first sample of a new track, if this one may begin it."""
        before = self._candidate
        if self._rate_reading:
            first = self._believed_at == -math.inf
            return sample if first or self._continues(before, sample) else None
        if before is None or (elapsed := sample.time - before.time) <= 0:
            return None
        reach = self._safety.max_speed * elapsed + self._allowed_jump(before)
        if abs(sample.range - before.range) > reach:
            return None
        return sample._replace(rate=self._filter.rate_between(before.range, sample.range, elapsed))

    def _continues(self, before: RadarSample | None, after: RadarSample) -> bool:
        if before is None:
            return False
        elapsed = after.time - before.time
        innovation = after.range - before.range - before.rate * elapsed
        rate_change = abs(after.rate - before.rate) if self._rate_reading else 0.0
        return not self._safety.enabled or (
            abs(innovation) < self._allowed_jump(before)
            and rate_change < self._rate_jump + MAX_PLAUSIBLE_ACCEL * elapsed
        )

    def _allowed_jump(self, before: RadarSample) -> float:
        return allowed_range_jump(self._safety, before.range) + self._distance.resolution
