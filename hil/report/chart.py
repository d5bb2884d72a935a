"""What to draw, whichever library draws it. All text is plain, and each library escapes it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Dash = Literal["solid", "dash", "dot"]

# After Okabe and Ito, so that they differ for colour-blind readers too.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b52ab", "#8c6d31")
GREY = "#57606a"


def color(number: int) -> str:
    return COLORS[number % len(COLORS)]


@dataclass(frozen=True)
class Line:
    group: str  # its entry in the legend
    color: str
    x: Array
    y: Array  # NaN breaks the line
    dash: Dash = "solid"
    role: str = ""  # what the dash stands for, in a panel with several
    shape: Literal["line", "dots", "steps"] = "line"


@dataclass(frozen=True)
class Panel:
    title: str
    lines: list[Line]
    log: bool = False

    @property
    def roles(self) -> dict[str, Dash]:
        return {line.role: line.dash for line in self.lines if line.role}


@dataclass(frozen=True)
class Spans:
    """Stretches of time in which one thing held."""

    label: str
    color: str
    times: list[tuple[float, float]]


@dataclass(frozen=True)
class Chart:
    """Panels, one above another, on one x axis."""

    title: str
    x_label: str
    panels: list[Panel]
    x_scale: Literal["linear", "log", "count"] = "linear"
    x_range: tuple[float, float] | None = None
    lanes: dict[str, list[Spans]] = field(default_factory=dict)  # a strip above the panels
    shades: list[Spans] = field(default_factory=list)  # behind every panel
    thinned: bool = False  # the lines hold fewer points than the trace

    @property
    def groups(self) -> dict[str, str]:
        return {line.group: line.color for panel in self.panels for line in panel.lines}

    @property
    def span_colors(self) -> dict[str, str]:
        return {spans.label: spans.color for lane in self.lanes.values() for spans in lane}


@dataclass(frozen=True)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    columns: list[str]
    rows: list[str]
    values: Array  # by row, then column
    failed: NDArray[np.bool_]  # likewise

    @property
    def log(self) -> bool:
        """A few diverging cases must not flatten all the others into one colour."""
        known = self.values[np.isfinite(self.values)]
        return bool(known.size and known.min() > 0 and known.max() > 100 * known.min())
