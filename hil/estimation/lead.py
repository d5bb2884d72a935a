"""The car ahead as the radar sees it at the tick."""

import math

from hil.core.thresholds import MAX_PLAUSIBLE_ACCEL, RANGE_JUMP_PER_METRE
from hil.estimation.filters import LeadFilter
from hil.estimation.state import EgoState, LeadState, RadarSample
from hil.rig.schema import Safety
from hil.signals.decode import Readings


def allowed_range_jump(safety: Safety, distance: float) -> float:
    """A range that differs by more from its prediction belongs to another car, m."""
    return safety.range_tolerance + RANGE_JUMP_PER_METRE * distance


class LeadTracker:
    """A change of target, or to a clear road, counts once a second frame confirms it."""

    def __init__(self, safety: Safety) -> None:
        self._safety = safety
        self._rate_jump = safety.range_rate_jump
        self._filter = LeadFilter()
        self._updates = 0
        self._believed_at = -math.inf
        self._sample: RadarSample | None = None
        self._candidate: RadarSample | None = None
        self._missed = False  # the last frame showed a clear road
        self._ego_measured = False  # at the last frame
        self._range = self._rate = 0.0

    def update(self, now: float, readings: Readings, ego: EgoState) -> LeadState:
        distance, rate = readings["range"], readings["range_rate"]
        sampled = jumped = accepted = changed = False
        if distance.updates != self._updates:
            self._updates = distance.updates
            if not distance.present:
                sampled = True
                self._miss(distance.time)
            elif rate.fresh(now):
                sample = RadarSample(distance.value, rate.value, distance.time)
                first = self._believed_at == -math.inf
                sampled, jumped = True, not self._continues(self._sample, sample)
                accepted = self._take(sample, jumped, ego, now - sample.time + distance.latency)
                changed = accepted and jumped and not first
        last, range_before = self._sample, self._range
        if last:
            age = now - last.time + distance.latency
            self._range, self._rate = self._filter.extrapolate(
                last.range, last.rate, ego.accel, age
            )
        return LeadState(
            last is not None,
            self._range,
            self._rate,
            self._filter.accel,
            changed,
            last is None or (changed and self._range > range_before),
            sampled,
            jumped,
            accepted,
            last,
            self._believed_at,
        )

    def _miss(self, time: float) -> None:
        if self._missed or not self._sample:
            self._sample, self._believed_at = None, time
        self._missed, self._candidate = True, None

    def _take(self, sample: RadarSample, jumped: bool, ego: EgoState, age: float) -> bool:
        """Returns whether the sample is accepted. If not, it waits for a second one like it."""
        self._missed = False
        lead_speed = ego.speed - ego.accel * age + sample.rate
        if not ego.known or (ego.measured and not self._ego_measured):
            # Otherwise the leap in our own speed would look like the lead's acceleration.
            self._filter.restart(lead_speed, self._filter.accel)
        self._ego_measured = ego.measured
        if self._sample and not jumped:
            self._filter.update(lead_speed, sample.time - self._sample.time)
        elif self._believed_at == -math.inf or self._continues(self._candidate, sample):
            self._filter.restart(lead_speed)
        else:
            self._candidate = sample
            return False
        self._sample, self._candidate, self._believed_at = sample, None, sample.time
        return True

    def _continues(self, before: RadarSample | None, after: RadarSample) -> bool:
        if before is None:
            return False
        elapsed = after.time - before.time
        innovation = after.range - before.range - before.rate * elapsed
        return not self._safety.enabled or (
            abs(innovation) < allowed_range_jump(self._safety, before.range)
            and abs(after.rate - before.rate) < self._rate_jump + MAX_PLAUSIBLE_ACCEL * elapsed
        )
