"""The two Kalman filters, as pure functions of a small state, for floats or arrays.

Both take the acceleration as a random walk. `known` changes, such as those that an accelerometer
or the radio reports, enter the prediction, so the state holds only the acceleration beyond them.
The covariances are written out as scalars, because matrices would cost ten times as much.
"""

from typing import NamedTuple

from hil_controllers.ops import Number, where


class Motion(NamedTuple):
    """A speed (v) and an acceleration (a), with their covariance."""

    speed: Number
    accel: Number
    vv: Number
    va: Number
    aa: Number


def predict_motion(m: Motion, t: Number, known: Number, jerk: Number) -> Motion:
    """After the time `t`. `jerk` is the spectral density of the jerk, m²/s⁵."""
    speed, accel, vv, va, aa = m
    aa_mean = aa + jerk * t / 2  # the process noise enters half-way through the interval
    return Motion(
        speed + accel * t + known,
        accel,
        vv + t * (2 * va + t * aa_mean),
        va + t * aa_mean,
        aa + jerk * t,
    )


def correct_motion(m: Motion, measured: Number, variance: Number) -> Motion:
    speed, accel, vv, va, aa = m
    total = vv + variance
    weighted, kept = (measured - speed) / total, variance / total
    return Motion(
        speed + vv * weighted, accel + va * weighted, vv * kept, va * kept, aa - va * va / total
    )


class Track(NamedTuple):
    """A range (r), its rate (v) and an acceleration (a), with their covariance."""

    range: Number
    rate: Number
    accel: Number
    rr: Number
    rv: Number
    ra: Number
    vv: Number
    va: Number
    aa: Number


def predict_track(
    track: Track, t: Number, travel: Number, known: Number, jerk: Number, doubt: Number
) -> Track:
    """`travel` and `known` are the known changes of range and rate. `doubt` is their variance."""
    distance, rate, accel, rr, rv, ra, vv, va, aa = track
    half = t * t / 2
    vv, aa_mean = vv + doubt, aa + jerk * t / 2
    # The first row of F·P.
    row_r, row_v = rr + t * rv + half * ra, rv + t * vv + half * va
    row_a = ra + t * va + half * aa_mean
    return Track(
        distance + rate * t + accel * half + travel,
        rate + accel * t + known,
        accel,
        row_r + t * row_v + half * row_a,
        row_v + t * row_a,
        row_a,
        vv + t * (2 * va + t * aa_mean),
        va + t * aa_mean,
        aa + jerk * t,
    )


def correct_range(track: Track, measured: Number, variance: Number) -> Track:
    distance, rate, accel, rr, rv, ra, vv, va, aa = track
    total = rr + variance
    weighted, kept = (measured - distance) / total, variance / total
    return Track(
        distance + rr * weighted,
        rate + rv * weighted,
        accel + ra * weighted,
        rr * kept,
        rv * kept,
        ra * kept,
        vv - rv * rv / total,
        va - rv * ra / total,
        aa - ra * ra / total,
    )


def correct_rate(track: Track, measured: Number, variance: Number) -> Track:
    distance, rate, accel, rr, rv, ra, vv, va, aa = track
    total = vv + variance
    weighted, kept = (measured - rate) / total, variance / total
    return Track(
        distance + rv * weighted,
        rate + vv * weighted,
        accel + va * weighted,
        rr - rv * rv / total,
        rv * kept,
        ra - rv * va / total,
        vv * kept,
        va * kept,
        aa - va * va / total,
    )


def choose_track(condition: Number, yes: Track, no: Track) -> Track:
    if type(condition) is bool:  # the same result, at a tenth of the cost
        return yes if condition else no
    return Track(*[where(condition, *pair) for pair in zip(yes, no, strict=True)])
