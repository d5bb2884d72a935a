"""The car ahead as the radar sees it at the tick, and whether to believe that."""

import math
from typing import NamedTuple

from hil.bridge.motion import Motion
from hil.rig.schema import Safety
from hil.safety.monitors import HARDEST_ACCEL, Drift, Jumpiness, Liveness
from hil.signals.decode import Reading

ACCEL_FILTER = 0.09  # s
RATE_HORIZON = 0.1  # s that a range rate is carried forward
_DOUBT_TIME = 1.0  # s; an erratic radar also has good moments, which must not steer the guard
_FAR = 100.0  # m


class _Sample(NamedTuple):
    range: float
    rate: float
    time: float


class Target:
    """A change of target, or to a clear road, counts once a second frame confirms it."""

    def __init__(self, distance: Reading, rate: Reading, motion: Motion, safety: Safety) -> None:
        self._distance, self._rate, self._motion = distance, rate, motion
        self._safety = safety
        self._liveness = Liveness(distance), Liveness(rate)
        self._jumpiness = Jumpiness()
        self._drift = Drift(memory=2.0)
        self._updates = 0
        self._heard = -math.inf  # when a frame was last believed
        self._last: _Sample | None = None
        self._candidate: _Sample | None = None
        self._missed = False
        self._erratic = False
        self._doubted_until = -math.inf
        self._lead_speed = 0.0
        self._grounded = False  # our own speed was believed when that was worked out
        self._speed_when_moving = 0.0  # our own, when the readings last changed
        self._knew_speed = False

        self.present = False
        self.changed = False  # on this tick
        self.sampled = False  # on this tick
        self.range = 0.0
        self.rate = 0.0
        self.accel = 0.0  # of the car ahead, estimated
        self.problem: str | None = None

    def update(self, now: float, vouched: bool) -> None:
        """`vouched`: the radio agrees that the car ahead moves exactly as we do."""
        self.changed = self.sampled = False
        if self._distance.updates != self._updates:
            self._updates = self._distance.updates
            self._sample(now)
        if vouched or not self._knew_speed:
            self._speed_when_moving, self._knew_speed = self._motion.speed, self._motion.known
        self.problem = self._diagnose(now)
        last = self._last
        self.present = last is not None
        if last:
            age = now - last.time + self._distance.latency
            ahead = age if age < RATE_HORIZON else RATE_HORIZON
            self.rate = last.rate + (self.accel - self._motion.accel) * ahead
            self.range = last.range + (last.rate + self.rate) / 2 * age

    def _sample(self, now: float) -> None:
        reading = self._distance
        if not reading.present:
            if self._missed or not self._last:
                self._last, self._heard = None, reading.time
            self._missed, self._candidate = True, None
            self._erratic = self._jumpiness.sample(False)
            return
        if not self._rate.fresh(now):
            return
        self._missed = False
        for liveness in self._liveness:
            liveness.sample()
        sample = _Sample(reading.value, self._rate.value, reading.time)
        age = now - reading.time + reading.latency
        lead_speed = self._motion.speed - self._motion.accel * age + sample.rate
        follows = self._follows(self._last, sample)
        self._erratic = self._jumpiness.sample(not follows)
        grounded = self._motion.problem is None
        if not self._motion.known or grounded > self._grounded:
            self._lead_speed = lead_speed  # or a leap in our own speed would pass for the lead's
        self._grounded = grounded
        if follows and self._last:
            self._estimate_accel(lead_speed, sample.time - self._last.time)
        elif self._heard == -math.inf or self._follows(self._candidate, sample):
            self.changed = self._heard > -math.inf
            self._lead_speed, self.accel = lead_speed, 0.0
            self._drift.reset()
        else:
            self._candidate = sample
            return
        self._last, self._candidate, self._heard, self.sampled = sample, None, sample.time, True
        self._drift.sample(*sample)
        if not (self._liveness[0].run and self._liveness[1].run):
            self._speed_when_moving = self._motion.speed

    def _follows(self, before: _Sample | None, after: _Sample) -> bool:
        if before is None:
            return False
        elapsed = after.time - before.time
        rate_allowed = 1.5 * self._safety.speed_tolerance + HARDEST_ACCEL * elapsed
        return not self._safety.enabled or (
            abs(after.range - before.range - before.rate * elapsed) < self._allowed(before.range)
            and abs(after.rate - before.rate) < rate_allowed
        )

    def _allowed(self, distance: float) -> float:
        return self._safety.range_tolerance + 0.03 * distance

    def _estimate_accel(self, lead_speed: float, elapsed: float) -> None:
        """A critically damped α-β filter on the lead's speed."""
        if elapsed > 0:
            keep = math.exp(-elapsed / ACCEL_FILTER)
            surprise = lead_speed - self._lead_speed - self.accel * elapsed
            self._lead_speed = lead_speed - keep * keep * surprise
            self.accel += (1 - keep) ** 2 * surprise / elapsed

    def _diagnose(self, now: float) -> str | None:
        distance, rate, last = self._distance, self._rate, self._last
        if now - distance.time > distance.timeout:
            return f"radar lost: {distance.complaint(now)}"
        if distance.present and now - rate.time > rate.timeout:
            return f"radar lost: {rate.complaint(now)}"
        if not self._safety.enabled:
            return None
        if self._erratic:
            self._doubted_until = now + _DOUBT_TIME
        elif distance.refusal and now - self._heard > distance.timeout:
            return f"radar lost: {distance.complaint(now)}"
        if now < self._doubted_until or now - self._heard > distance.timeout:
            return f"radar implausible: {distance.label} jumps"
        if last is None:
            return None
        first, second = self._liveness
        if first.run and second.run:
            if not distance.flagged and last.range >= _FAR and abs(last.rate) <= rate.resolution:
                return None  # how a radar with no valid flag shows a clear road
            own_change = abs(self._motion.speed - self._speed_when_moving)
            unmoved = abs(last.rate) * (now - max(first.since, second.since))
            if (
                # Both, since a real radar's tracker may hold a noisy range for a few scans.
                (first.frozen(now, 3) and second.frozen(now, 3))
                or own_change > 2 * self._safety.speed_tolerance
                or unmoved > self._safety.range_tolerance
            ):
                return f"radar frozen: {distance.label} no longer changes"
        if abs(self._drift.residual) > 1.5 * self._allowed(last.range):
            return f"radar implausible: {distance.label} does not move as its rate says"
        return None
