"""A run's charts that are not against time: errors along the string, and lateness."""

from collections.abc import Sequence

import numpy as np

from hil.report.chart import Chart, Line, Panel, color
from hil.report.source import Source

_BINS_PER_DECADE = 6


def string_chart(sources: Sequence[Source]) -> Chart | None:
    lines = []
    for n, source in enumerate(sources):
        if source.peaks:
            followers, peaks = np.array(sorted(source.peaks.items())).T
            lines.append(Line(source.name, color(n), followers, peaks, shape="dots"))
    panel = Panel("Peak spacing error, m", lines)
    return Chart("Along the string", "Follower", [panel], "count") if lines else None


def lateness_chart(sources: Sequence[Source]) -> Chart | None:
    """None unless a run was on the wall clock."""
    lines = []
    for n, source in enumerate(sources):
        late = source.trace.get("lateness", np.empty(0))
        decades = np.log10(np.maximum(late[np.isfinite(late)] * 1e6, 1.0))
        if len(decades):
            counts = np.bincount((decades * _BINS_PER_DECADE).astype(int), minlength=6)
            edges = 10 ** (np.arange(len(counts) + 1) / _BINS_PER_DECADE)
            lines.append(Line(source.name, color(n), edges, np.r_[counts, 0.0], shape="steps"))
    panel = Panel("Ticks", lines, log=True)
    label = "Lateness, µs (the first bin takes all below 1)"
    return Chart("Lateness of the loop", label, [panel], "log") if lines else None
