"""Percentiles of lateness and compute time, from histograms whose size does not grow."""

import math
from collections import Counter
from typing import Any

from hil.core.rows import Timing

_BIN = math.log(1.02)  # so a percentile is within 1 %
_SHORTEST = 1e-7  # s


class _Histogram:
    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self.longest = 0.0

    def add(self, seconds: float) -> None:
        self._bins[round(math.log(max(seconds, _SHORTEST)) / _BIN)] += 1
        self.longest = max(self.longest, seconds)

    def microseconds(self) -> dict[str, float]:
        bins = sorted(self._bins.copy().items())
        total = sum(count for _, count in bins)

        def percentile(share: float) -> float:
            seen = 0
            for number, count in bins:
                seen += count
                if seen >= share * total:
                    return min(math.exp(number * _BIN), self.longest)
            return 0.0

        values = {"p50": percentile(0.5), "p99": percentile(0.99), "max": self.longest}
        return {name: round(value * 1e6, 1) for name, value in values.items()}


class TimingStats:
    def __init__(self) -> None:
        self.ticks = self.missed = 0
        self._lateness, self._compute = _Histogram(), _Histogram()

    def add(self, timing: Timing) -> None:
        lateness, compute, missed = timing
        self.ticks += 1
        self.missed += missed
        self._compute.add(compute)
        if lateness is not None:
            self._lateness.add(lateness)

    def result(self) -> dict[str, Any]:
        return {
            "ticks": self.ticks,
            "missed": self.missed,
            "lateness_us": self._lateness.microseconds(),
            "compute_us": self._compute.microseconds(),
        }
