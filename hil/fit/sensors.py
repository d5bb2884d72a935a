"""The rate, step and noise of each input in a log, and the rig keys that emulate them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import signal

from hil.fit.series import Series
from hil.formats.lookup import Array

_FEWEST = 20  # values
_GAP = 5.0  # usual periods; a longer silence is a loss, and says nothing of the rate
_SMOOTH_TIME = 0.5  # s over which a car's true motion is close to a parabola
_FEWEST_SMOOTHED = 7  # values in that time, however slow the signal
_JUMP = 4.0  # times the 90th percentile of the scatter; more is a change of target, not noise

# The key under `[sensors]` for each figure of an input.
_KEYS = {
    "speed": {"rate_hz": "speed.rate_hz", "step": "speed.step", "noise": "speed.noise"},
    "accel": {"step": "speed.accel_step", "noise": "speed.accel_noise"},
    "range": {"rate_hz": "radar.rate_hz", "step": "radar.range_step", "noise": "radar.range_noise"},
    "range_rate": {"step": "radar.rate_step", "noise": "radar.rate_noise"},
    "lead_speed": {"rate_hz": "v2v.rate_hz", "step": "v2v.speed_step"},
    "lead_accel": {"step": "v2v.accel_step"},
    "leader_speed": {"rate_hz": "v2v.leader_rate_hz"},
}


def measure_input(name: str, recordings: Sequence[Series]) -> dict[str, Any] | None:
    """None for an input that the logs hardly hold. A figure that they cannot show is None."""
    recordings = [series for series in recordings if len(series.times) >= _FEWEST]
    if not recordings:
        return None
    periods = np.concatenate([np.diff(series.times) for series in recordings])
    # Adapters give several frames one time stamp, so only the mean period is true.
    period = float(periods[periods <= _GAP * np.percentile(periods, 90)].mean())
    if period <= 0:
        return None
    values = np.concatenate([series.values for series in recordings])
    if name.endswith("speed"):
        values[values == 0] = np.nan  # a wheel that stands has no noise
    resolution = recordings[0].resolution
    step = _step(values[np.isfinite(values)], resolution)
    return {
        "rate_hz": _rounded(1 / period),
        "step": float(f"{step:.6g}"),
        "coarser_than_dbc": step > 1.5 * resolution > 0,
        "noise": _noise(values, period, step),
    }


def sensor_keys(inputs: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Dotted rig keys that give the emulator the sensors that were measured."""
    return {
        f"sensors.{key}": inputs[name][figure]
        for name in _KEYS
        if name in inputs
        for figure, key in _KEYS[name].items()
        if inputs[name][figure] is not None
    }


def _step(values: Array, resolution: float) -> float:
    """The least difference between two values, if all differences are multiples of it."""
    differences = np.diff(np.unique(values))
    if len(differences) < 3:
        return resolution
    steps = np.rint(differences / differences.min())
    step = float(differences.sum() / steps.sum())
    regular = np.abs(differences - steps * step).max() <= min(1.01 * resolution, 0.2 * step) + 1e-9
    return step if regular and np.median(steps) == 1 else resolution


def _noise(values: Array, period: float, step: float) -> float | None:
    """The scatter about a moving parabola, less the part that the step explains."""
    length = max(round(_SMOOTH_TIME / period) | 1, _FEWEST_SMOOTHED)
    weights = -signal.savgol_coeffs(length, 2)
    weights[length // 2] += 1
    scatter = np.abs(np.convolve(values, weights / np.linalg.norm(weights), "valid"))
    scatter = scatter[np.isfinite(scatter)]
    if len(scatter) < _FEWEST:
        return None
    scatter = scatter[scatter <= _JUMP * np.percentile(scatter, 90)]
    return _rounded(math.sqrt(max(np.mean(scatter**2) - step**2 / 12, 0.0)))


def _rounded(value: float) -> float:
    return round(float(f"{value:.3g}"), 6)
