"""The motion of the car ahead, from radar and radio, for one car as floats or many as arrays."""

import math
from typing import NamedTuple

from hil.core.thresholds import (
    FUSED_JERK_DENSITY,
    JERK_DENSITY,
    LEAD_ACCEL_PRIOR,
    NOISE_SIGMAS,
    RADIO_TIMING,
    RANGE_ERROR_DENSITY,
    RANGE_NOISE_GUESS,
    SPEED_ERROR_DENSITY,
)
from hil.estimation.filters import DelayLine
from hil.estimation.kalman import Track, choose_track, correct_range, correct_rate, predict_track
from hil.estimation.noise import NoiseMeter
from hil.rig.safety_config import Safety
from hil_controllers.ops import Number, clip, maximum, minimum, sqrt, where


class LeadSignals(NamedTuple):
    """What the bindings say of the signals. None stands for one that is not bound."""

    range_step: float  # m
    rate_step: float | None  # m/s
    latency: float  # s, of the radar
    radio_latency: float | None  # s, of the lead's acceleration by radio


def filter_time(variance: float, period: float, has_rate: bool) -> float:
    """One over the bandwidth with which the radar alone follows the lead's speed, s.

    `variance` is that of the range rate, or without one that of the range.
    """
    if has_rate:
        return math.sqrt(math.sqrt((variance * period + SPEED_ERROR_DENSITY) / JERK_DENSITY))
    # The filter is then of third order. One of second order with this time distorts as much.
    return math.sqrt(2 * math.cbrt((variance * period + RANGE_ERROR_DENSITY) / JERK_DENSITY))


class _KnownMotion:
    """Adds up a known change of speed since the last radar sample, on the radar's late clock."""

    def __init__(self, latency: float, dt: float) -> None:
        self._line = DelayLine(latency, dt)
        self.speed: Number = 0.0  # m/s
        self.travel: Number = 0.0  # m
        self.unseen: Number = 0.0  # m/s of change that no sample can show yet

    def advance(self, change: Number, dt: Number) -> None:
        if self._line.waiting:
            change = self._line.push(change)
            self.unseen = sum(self._line.waiting)
        self.travel = self.travel + (self.speed + change / 2) * dt
        self.speed = self.speed + change

    def clear(self) -> None:
        self.speed = self.travel = 0.0


class LeadFilter:
    """Two Kalman filters of range, range rate and the lead's acceleration.

    One uses the radar alone, so that it can judge the radio. The other also takes the lead's
    acceleration by radio as known, and learns only its error, so it can smooth much more.
    Both run at the time of the radar's samples. Our own motion since then is known, and is added.
    Call `advance` on every tick, then `restart` or `correct` if a sample has come, then `estimate`.
    """

    def __init__(
        self, signals: LeadSignals, safety: Safety, dt: float, no_radio: Number = False
    ) -> None:
        """`no_radio` marks the cars of an array whose law does not use the radio."""
        self._no_radio = no_radio | (signals.radio_latency is None)
        self._latency, self._dt = signals.latency, dt
        self._has_rate = signals.rate_step is not None
        self._has_radio = signals.radio_latency is not None
        self._radio_latency = min(signals.radio_latency or 0.0, signals.latency)
        guess = 0.0 if self._has_rate else RANGE_NOISE_GUESS * safety.range_tolerance
        self._range_noise = NoiseMeter(signals.range_step, guess)
        self.range_margin: Number = 0.0  # m, how far the truth may be from a sample
        self._rate_noise = NoiseMeter(signals.rate_step or 0.0)
        self._rate_prior = safety.speed_tolerance * safety.speed_tolerance
        self._own = _KnownMotion(signals.latency, dt)
        self._lead = _KnownMotion(signals.latency - self._radio_latency, dt)
        self.radar = self._fused = Track(*[0.0] * len(Track._fields))
        self._fusing: Number = False
        self._told: Number = 0.0  # m/s², by radio
        self._doubt: Number = 0.0  # variance of the change of speed that the radio has told
        self._age: Number = 0.0  # s since the last sample
        # The best estimate at the last sample. Its acceleration is that beyond the radio's.
        self._best: tuple[Number, Number, Number] = 0.0, 0.0, 0.0

    def advance(self, dt: Number, own_change: Number, told: Number = 0.0) -> None:
        """`own_change` is that of our speed on this tick. `told` is the radio's newest value."""
        self._age = self._age + dt
        self._own.advance(own_change, dt)
        if self._has_radio:
            # It is not known just when the lead's acceleration changed. This covers noise too.
            doubt = (told - self._told) * RADIO_TIMING
            self._doubt, self._told = self._doubt + doubt * doubt, told
            self._lead.advance(told * dt, dt)

    def rate_between(self, before: Number, after: Number, elapsed: Number) -> Number:
        """A first range rate from two ranges. A change that may be noise counts for little."""
        change = after - before
        noise = 2 * NOISE_SIGMAS * NOISE_SIGMAS * self._range_variance(elapsed)
        return change / elapsed * change * change / (change * change + noise)

    def restart(self, distance: Number, rate: Number) -> None:
        """Begin a track. Where no range rate is bound, `rate` comes from `rate_between`."""
        self._range_noise.restart(distance)
        self._rate_noise.restart(rate)
        rr, aa = self._range_variance(self._dt), LEAD_ACCEL_PRIOR * LEAD_ACCEL_PRIOR
        vv = self._rate_variance(self._dt) if self._has_rate else self._rate_prior + abs(rate)
        self.radar = self._fused = Track(distance, rate, 0.0, rr, 0.0, 0.0, vv, 0.0, aa)
        self._fusing = False
        self._begin_interval(distance, rate, 0.0)

    def correct(self, distance: Number, rate: Number, heard: Number, late: Number = 0.0) -> None:
        """`heard` says that the radio is trusted. `late` is the time since the frame arrived."""
        age, own, lead = self._age, self._own, self._lead
        distance = distance + (rate if self._has_rate else self.radar.rate) * late
        self._range_noise.sample(distance, age)
        if self._has_rate:
            self._rate_noise.sample(rate, age)
        radar = predict_track(self.radar, age, -own.travel, -own.speed, JERK_DENSITY, 0.0)
        best = radar = self.radar = self._measure(radar, distance, rate)
        if self._has_radio:
            known = lead.travel - own.travel, lead.speed - own.speed
            fused = predict_track(self._fused, age, *known, FUSED_JERK_DENSITY, self._doubt)
            fresh = radar._replace(accel=radar.accel - self._told)
            fused = self._measure(fused, distance, rate)
            self._fused = choose_track(heard & self._fusing, fused, fresh)
            best, self._fusing = choose_track(heard, self._fused, radar), heard
        self.range_margin = self._range_noise.margin()
        self._begin_interval(*self._near_sample(best, distance, rate), best.accel)

    def estimate(self, own_speed: Number) -> tuple[Number, Number]:
        """The range and the range rate at the tick."""
        distance, rate, accel = self._best
        own, lead, latency = self._own, self._lead, self._latency
        span = self._age + latency
        seen, unseen, travel = -own.speed, -own.unseen, -own.travel
        if self._has_radio:
            fusing = self._fusing
            seen, travel = seen + fusing * lead.speed, travel + fusing * lead.travel
            unseen = unseen + fusing * (lead.unseen + self._told * self._radio_latency)
        travel = travel + (rate + accel * span / 2) * span + (seen + unseen / 2) * latency
        # A car that brakes to rest does not go on backwards.
        least = minimum(rate - own.speed - own.unseen, -own_speed)
        return distance + travel, maximum(rate + seen + unseen + accel * span, least)

    def _near_sample(self, best: Track, distance: Number, rate: Number) -> tuple[Number, Number]:
        """Neither a filter's lag nor a wrong radio may take the estimate far from the sample."""
        room = self.range_margin
        if not self._has_rate:
            rate, rate_room = self.radar.rate, NOISE_SIGMAS * sqrt(self.radar.vv)
        else:
            # The radar's own tracker has smoothed both. Without the radio's help, more of that
            # would cost string stability.
            room = where(self._no_radio, self._range_noise.step / 2, room)
            rate_room = where(self._no_radio, self._rate_noise.step / 2, self._rate_noise.margin())
        return (
            clip(best.range, distance - room, distance + room),
            clip(best.rate, rate - rate_room, rate + rate_room),
        )

    def _measure(self, track: Track, distance: Number, rate: Number) -> Track:
        track = correct_range(track, distance, self._range_variance(self._age))
        if self._has_rate:
            track = correct_rate(track, rate, self._rate_variance(self._age))
        return track

    def _range_variance(self, period: Number) -> Number:
        return self._range_noise.variance + RANGE_ERROR_DENSITY / period

    def _rate_variance(self, period: Number) -> Number:
        return self._rate_noise.variance + SPEED_ERROR_DENSITY / period

    def _begin_interval(self, distance: Number, rate: Number, accel: Number) -> None:
        self._best, self._age, self._doubt = (distance, rate, accel), 0.0, 0.0
        self._own.clear()
        self._lead.clear()
