"""Charts as plotly.js figures. Plain tables, since plotly's own classes take seconds to build."""

import base64
import html
from typing import Any

import numpy as np

from hil.report.chart import GREY, Array, Chart, HeatMap, Line, Panel, Spans

PlotlyJson = dict[str, Any]

_PANEL, _LONE_PANEL, _GAP, _LANE = 150, 240, 56, 18  # pixels
_STROKES = {"solid": "───", "dash": "– – –", "dot": "· · · ·"}
_DASHES = {"solid": "solid", "dash": "6px,3px", "dot": "2px,2px"}
_AXIS = {"gridcolor": "rgba(0,0,0,.07)", "zerolinecolor": "rgba(0,0,0,.25)", "automargin": True}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2328"},
    "margin": {"l": 60, "r": 16, "t": 30, "b": 44},
    "showlegend": False,  # the page has its own, which stays in view
    "hoverlabel": {"namelength": -1, "bgcolor": "rgba(255,255,255,.92)"},
}
_MARGINS = 74


def figure(chart: Chart | HeatMap) -> PlotlyJson:
    return _heat_map(chart) if isinstance(chart, HeatMap) else _panels(chart)


def _text(text: str) -> str:
    """plotly.js reads a few HTML tags, links among them."""
    return html.escape(text, quote=False)


def _pack(values: Array) -> dict[str, str]:
    kind = "f8" if (np.abs(values) > 1e4).any() else "f4"
    return {"dtype": kind, "bdata": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _panels(chart: Chart) -> PlotlyJson:
    heights = [_PANEL if chart.panels[1:] else _LONE_PANEL] * len(chart.panels)
    heights += [_LANE * len(chart.lanes)] if chart.lanes else []
    total = sum(heights) + _GAP * (len(heights) - 1)
    layout: PlotlyJson = _LAYOUT | {
        "height": total + _MARGINS,
        "hovermode": "x unified",
        "annotations": [],
        "shapes": [_shade(spans, *times) for spans in chart.shades for times in spans.times],
    }
    data: list[PlotlyJson] = []
    top = total
    # The lanes come last in number, so that the first panel owns the axis that all follow.
    for n in sorted(range(len(heights)), key=lambda n: n < len(chart.panels)):
        tag = str(n + 1) if n else ""
        x_axis = layout[f"xaxis{tag}"] = _x_axis(chart) | {"anchor": f"y{tag}"}
        y_axis = layout[f"yaxis{tag}"] = _AXIS | {
            "anchor": f"x{tag}",
            "domain": [(top - heights[n]) / total, top / total],
            "fixedrange": True,
            "exponentformat": "power",
        }
        if n:
            x_axis["matches"] = "x"
        if n == len(chart.panels) - 1:
            x_axis["title"] = {"text": _text(chart.x_label), "standoff": 6}
        if n < len(chart.panels):
            panel = chart.panels[n]
            y_axis |= {"type": "log", "dtick": 1} if panel.log else {"nticks": 6}
            y_axis["rangemode"] = "tozero" if chart.x_scale == "count" else "normal"
            title, traces = _title(panel), [_line(line) for line in panel.lines]
        else:
            y_axis |= _lane_axis(list(chart.lanes))
            title, traces = "<b>Modes and faults</b>", _lanes(chart)
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top / total, "yanchor": "bottom"}
        layout["annotations"].append({"text": title, "showarrow": False, **place})
        data += [trace | {"xaxis": f"x{tag}", "yaxis": f"y{tag}"} for trace in traces]
        top -= heights[n] + _GAP
    return {"data": data, "layout": layout}


def _x_axis(chart: Chart) -> PlotlyJson:
    axis: PlotlyJson = _AXIS | {"spikethickness": 1, "hoverformat": ".6~g", "zeroline": False}
    if chart.x_range:
        axis["range"] = [float(x) for x in chart.x_range]
    if chart.x_scale == "log":
        axis |= {"type": "log", "dtick": 1}
    elif chart.x_scale == "count" and max(line.x.max() for line in chart.panels[0].lines) < 15:
        axis["dtick"] = 1
    return axis


def _title(panel: Panel) -> str:
    key = "".join(f"      {_STROKES[dash]} {_text(role)}" for role, dash in panel.roles.items())
    return f'<b>{_text(panel.title)}</b><span style="color:{GREY}">{key}</span>'


def _line(line: Line) -> PlotlyJson:
    style = {"color": line.color, "width": 1.5 if line.dash == "solid" else 1}
    steps = line.shape == "steps"
    return {
        "name": _text(f"{line.group}, {line.role}" if line.role else line.group),
        "legendgroup": line.group,
        "x": _pack(line.x),
        "y": _pack(line.y),
        "mode": "lines+markers" if line.shape == "dots" else "lines",
        "marker": {"size": 7 if len(line.x) < 30 else 4},
        "line": style | {"dash": _DASHES[line.dash], "shape": "hv" if steps else "linear"},
        "opacity": 1 if line.dash == "solid" else 0.55,
        "fill": "tozeroy" if steps else "none",
        "yhoverformat": ".4~g",
    }


def _lane_axis(names: list[str]) -> PlotlyJson:
    return {
        "range": [len(names) - 0.5, -0.5],
        "tickvals": list(range(len(names))),
        "ticktext": [_text(name if len(name) < 32 else "…" + name[-30:]) + " " for name in names],
        "showgrid": False,
        "zeroline": False,
    }


def _lanes(chart: Chart) -> list[PlotlyJson]:
    return [
        {
            "name": _text(f"{spans.label} ({name})"),
            "x": [x for start, end in spans.times for x in (start, end, None)],
            "y": [y for _ in spans.times for y in (row, row, None)],
            "mode": "lines",
            "line": {"color": spans.color, "width": _LANE - 5},
            "hoverinfo": "x+name",
        }
        for row, (name, lane) in enumerate(chart.lanes.items())
        for spans in lane
    ]


def _shade(spans: Spans, start: float, end: float) -> PlotlyJson:
    place = {"xref": "x", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1}
    paint = {"fillcolor": spans.color, "opacity": 0.12, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", **place, **paint}


def _heat_map(chart: HeatMap) -> PlotlyJson:
    shown = np.log10(chart.values) if chart.log else chart.values
    bar: PlotlyJson = {"thickness": 14, "outlinewidth": 0}
    if chart.log:
        powers = range(int(np.nanmin(shown)) - 1, int(np.nanmax(shown)) + 1)
        powers = powers[:: len(powers) // 10 + 1]
        bar |= {"tickvals": list(powers), "ticktext": [f"{10.0**n:g}" for n in powers]}
    notes = [
        [
            _text(f"{chart.x_label} {column}, {chart.y_label} {row}: {chart.values[j, i]:.4g}")
            + (", failed" if chart.failed[j, i] else "")
            for i, column in enumerate(chart.columns)
        ]
        for j, row in enumerate(chart.rows)
    ]
    cells = {
        "type": "heatmap",
        "z": [[z if np.isfinite(z) else None for z in row] for row in shown.tolist()],
        "text": notes,
        "hoverinfo": "text",
        "colorscale": "Viridis",
        "colorbar": bar,
    }
    rows, columns = np.nonzero(chart.failed)
    crosses = {
        "x": columns.tolist(),
        "y": rows.tolist(),
        "mode": "markers",
        "marker": {"symbol": "x", "size": 7, "color": "#fff", "line": {"width": 0.7}},
        "hoverinfo": "skip",
    }
    layout = _LAYOUT | {
        "height": 480,
        "xaxis": _cell_axis(chart.x_label, chart.columns),
        "yaxis": _cell_axis(chart.y_label, chart.rows),
    }
    return {"data": [cells, crosses], "layout": layout}


def _cell_axis(label: str, names: list[str]) -> PlotlyJson:
    places = list(range(len(names)))[:: len(names) // 21 + 1]
    return _AXIS | {
        "title": {"text": _text(label)},
        "range": [-0.5, len(names) - 0.5],
        "tickvals": places,
        "ticktext": [_text(names[n]) for n in places],
        "showgrid": False,
        "zeroline": False,
    }
