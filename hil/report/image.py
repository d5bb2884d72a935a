"""Charts as PNG, SVG or PDF, by matplotlib."""

import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.errors import HilError
from hil.core.terminal import printable
from hil.report.chart import GREY, Chart, HeatMap, Panel

SUFFIXES = (".png", ".svg", ".pdf")

_WIDTH, _PANEL, _LANE = 8.0, 1.15, 0.16  # inches
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,  # a dollar in a name is a dollar
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # which journals ask for
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8c959f",
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.formatter.useoffset": False,
    "grid.color": "#00000014",
    "legend.frameon": False,
}


def check_image(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise HilError(f"{path}: not a kind of image; end the name in {', '.join(SUFFIXES)}")
    if not find_spec("matplotlib"):
        raise HilError(f"{path}: images need matplotlib; pip install 'platoon-hil[figures]'")


def write_image(path: Path, charts: Sequence[Chart | HeatMap]) -> None:
    """The charts side by side."""
    check_image(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    height = max(4.5 if isinstance(c, HeatMap) else sum(_heights(c)) + 0.9 for c in charts)
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        whole = Figure((_WIDTH, height), layout="constrained")
        for part, chart in zip(
            whole.subfigures(1, len(charts), squeeze=False)[0], charts, strict=True
        ):
            if isinstance(chart, HeatMap):
                _heat_map(part, chart)
            else:
                _panels(part, chart)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            whole.savefig(path, dpi=200)
        except OSError as error:
            raise HilError(f"{path}: cannot write ({error.strerror}); choose another") from None


def _heights(chart: Chart) -> list[float]:
    lanes = [_LANE * len(chart.lanes)] if chart.shades else []  # all active needs no strip
    return lanes + [_PANEL if chart.panels[1:] else 2 * _PANEL] * len(chart.panels)


def _panels(figure: Any, chart: Chart) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    heights = _heights(chart)
    axes = list(
        figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False).T[0]
    )
    key: list[Any] = [Line2D([], [], color=paint) for paint in chart.groups.values()]
    names = list(chart.groups)
    if chart.shades:
        _lanes(axes.pop(0), chart)
        key += [Patch(color=paint) for paint in chart.span_colors.values()]
        names += chart.span_colors
    for ax, panel in zip(axes, chart.panels, strict=True):
        _panel(ax, panel)
        for spans in chart.shades:
            for start, end in spans.times:
                ax.axvspan(start, end, color=spans.color, alpha=0.13, linewidth=0)
    last = axes[-1]
    last.set_xlabel(printable(chart.x_label))
    if chart.x_range:
        last.set_xlim(chart.x_range)
    if chart.x_scale == "log":
        last.set_xscale("log")
        _plain_ticks(last.xaxis)
    elif chart.x_scale == "count":
        last.xaxis.set_major_locator(MaxNLocator(integer=True))
    if names[1:]:
        across = min(len(names), max(130 // (max(map(len, names)) + 5), 1))
        labels = [" " + printable(name) for name in names]  # a leading _ would hide one
        options = {"handlelength": 1.2, "handletextpad": 0.3, "columnspacing": 1.2}
        figure.legend(key, labels, loc="outside lower center", ncols=across, **options)


def _plain_ticks(axis: Any) -> None:
    """A logarithmic axis labels itself in mathematical text, which is turned off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _panel(ax: Any, panel: Panel) -> None:
    from matplotlib.lines import Line2D

    for line in panel.lines:
        ax.plot(
            line.x,
            np.clip(line.y, -1e150, 1e150),  # a diverged run must not overflow the axis
            _DASHES[line.dash],
            color=line.color,
            linewidth=1.1 if line.dash == "solid" else 0.7,
            alpha=1 if line.dash == "solid" else 0.6,
            marker="o" if line.shape == "dots" else None,
            markersize=3,
            drawstyle="steps-post" if line.shape == "steps" else "default",
        )
    ax.set_title(printable(panel.title))
    ax.grid(True)
    if panel.log:
        ax.set_yscale("log")
        _plain_ticks(ax.yaxis)
    if roles := panel.roles:
        key = [Line2D([], [], color=GREY, lw=1, ls=_DASHES[dash]) for dash in roles.values()]
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(key, list(roles), ncols=len(roles), borderpad=0.1, **place)


def _lanes(ax: Any, chart: Chart) -> None:
    for row, lane in enumerate(chart.lanes.values()):
        for spans in lane:
            bars = [(start, end - start) for start, end in spans.times]
            ax.broken_barh(bars, (row - 0.35, 0.7), color=spans.color, linewidth=0)
    ax.set_yticks(range(len(chart.lanes)), [printable(name)[-30:] for name in chart.lanes])
    ax.set_ylim(len(chart.lanes) - 0.5, -0.5)
    ax.set_title("Modes and faults")
    ax.tick_params(length=0, labelsize=7)
    ax.spines[:].set_visible(False)


def _heat_map(figure: Any, chart: HeatMap) -> None:
    ax = figure.subplots()
    norm = "log" if chart.log else "linear"
    cells = ax.imshow(chart.values, origin="lower", aspect="auto", norm=norm)
    bar = figure.colorbar(cells, ax=ax)
    if chart.log:
        _plain_ticks(bar.ax.yaxis)
    rows, columns = np.nonzero(chart.failed)
    ax.scatter(columns, rows, 14, "white", marker="X", edgecolors="black", linewidths=0.3)
    for axis, label, names in (
        (ax.xaxis, chart.x_label, chart.columns),
        (ax.yaxis, chart.y_label, chart.rows),
    ):
        places = range(0, len(names), len(names) // 13 + 1)
        axis.set_ticks(places, [printable(names[n]) for n in places])
        axis.set_label_text(printable(label))
    ax.set_title(printable(chart.title) + (" (× failed)" if len(rows) else ""))
