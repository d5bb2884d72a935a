"""Fewer points that draw the same picture."""

import numpy as np

from hil.report.chart import Array


def decimate(x: Array, y: Array, most: int) -> tuple[Array, Array]:
    """Keep both ends, and the least and greatest sample of each of `most` / 2 stretches."""
    y = np.where(np.isfinite(y), y, np.nan)
    if len(y) <= most:
        return x, y
    size = -(-len(y) // (most // 2))
    blocks = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    unknown = np.isnan(blocks)
    starts = np.arange(len(blocks)) * size
    kept = np.r_[
        0,
        starts + np.where(unknown, np.inf, blocks).argmin(axis=1),
        starts + np.where(unknown, -np.inf, blocks).argmax(axis=1),
        (starts + unknown.argmax(axis=1))[unknown.any(axis=1)],  # so that a gap stays a gap
        len(y) - 1,
    ]
    kept = np.unique(np.minimum(kept, len(y) - 1))
    return x[kept], y[kept]


def join(times: list[tuple[float, float]], within: float) -> list[tuple[float, float]]:
    """The union of some intervals, closing gaps of up to `within`."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(times):
        if joined and start <= joined[-1][1] + within:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
