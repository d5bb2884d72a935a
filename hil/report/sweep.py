"""A sweep as heat maps: one for each figure, over the first two things that vary."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.core.errors import HilError, suggest
from hil.report.chart import HeatMap
from hil.report.image import write_image
from hil.report.page import Html, badge, plot, section, table, tag, write_page
from hil.sweep.store import Sweep, load_sweep

_MOST_FAILURES = 100
_MOST_BINS = 12  # along an axis of random numbers


def report_sweep(
    folder: Path, figures: Sequence[str], page: Path | None, image: Path | None
) -> None:
    sweep = load_sweep(folder)
    if not sweep.rows or not sweep.axes or not sweep.figures:
        raise HilError(f"{folder}: holds no finished case; run the sweep again to resume it")
    for name in figures:
        if name not in sweep.figures:
            raise HilError(f"--panel {name}: not in the sweep; {suggest(name, sweep.figures)}")
    maps = [heat_map(sweep, name) for name in figures or sweep.figures]
    if page:
        write_page(page, sweep.title or sweep.rig, _page(sweep, maps))
    if image:
        write_image(image, maps if figures else maps[:1])


def heat_map(sweep: Sweep, figure: str) -> HeatMap:
    values = np.array([v if _is_number(v) else np.nan for v in sweep.column(figure)], float)
    values[~np.isfinite(values)] = np.nan
    failed = np.array([passed is not True for passed in sweep.column("passed")])
    if sweep.kind == "orders":
        return _by_place(sweep, figure, values)
    keys = sorted((a.key for a in sweep.axes), key=lambda k: len(set(_names(sweep, k))) < 2)
    columns, across = _cells(sweep, keys[0])
    rows, up = _cells(sweep, keys[1]) if keys[1:] else ([""], [0] * len(values))
    grid = np.full((len(rows), len(columns)), np.nan)
    worst, pick = ("least", np.fmin) if figure.startswith("min_") else ("greatest", np.fmax)
    pick.at(grid, (up, across), values)
    crossed = np.zeros(grid.shape, bool)
    np.logical_or.at(crossed, (up, across), failed)
    shared = len(set(zip(up, across, strict=True))) < len(values)
    title = f"{figure}, the {worst} of each cell's cases" if shared else figure
    return HeatMap(title, keys[0], "".join(keys[1:2]), columns, rows, grid, crossed)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _names(sweep: Sweep, key: str) -> list[str]:
    return [
        f"{v:.10g}" if _is_number(v) else v if isinstance(v, str) else json.dumps(v)
        for v in sweep.column(key)
    ]


def _cells(sweep: Sweep, key: str) -> tuple[list[str], list[int]]:
    """The names of the cells along an axis, and each case's cell."""
    values, names = sweep.column(key), _names(sweep, key)
    cells = list(dict.fromkeys(names))
    if all(map(_is_number, values)):
        if sweep.kind == "random" and len(cells) > _MOST_BINS:
            # About four draws to a cell, so that few stay empty.
            bins = min(round((len(values) / 4) ** (1 / min(len(sweep.axes), 2))), _MOST_BINS)
            edges = np.linspace(min(values), max(values), bins + 1)
            middles = (edges[:-1] + edges[1:]) / 2
            return [f"{x:.4g}" for x in middles], np.digitize(values, edges[1:-1]).tolist()
        cells.sort(key=float)
    place = {name: n for n, name in enumerate(cells)}
    return cells, [place[name] for name in names]


def _by_place(sweep: Sweep, figure: str, values: Any) -> HeatMap:
    """Where in the platoon each car does good or harm."""
    orders = [[int(car) for car in re.findall(r"\d+", str(text))] for text in sweep.column("order")]
    cars = sorted({car for order in orders for car in order})
    total = np.zeros((len(cars), max(map(len, orders))))
    count = np.zeros_like(total)
    for order, value in zip(orders, values, strict=True):
        if np.isfinite(value):
            cells = [cars.index(car) for car in order], range(len(order))
            total[cells] += value
            count[cells] += 1
    return HeatMap(
        f"{figure}, the mean of the orders that put that car in that place",
        "Place",
        "Car",
        [str(n + 1) for n in range(total.shape[1])],
        [str(car) for car in cars],
        total / np.where(count > 0, count, np.nan),
        np.zeros(total.shape, bool),
    )


def _page(sweep: Sweep, maps: list[HeatMap]) -> list[Html | None]:
    failed = [row for row in sweep.rows if row["passed"] is not True]
    count = f"{len(sweep.rows) - len(failed)} of {len(sweep.rows)} passed"
    left = sweep.cases - len(sweep.rows)
    head = tag(
        "header",
        tag("h1", badge(not failed and not left, count, count), sweep.title or sweep.rig),
        tag("p", f"hil sweep · {sweep.kind} · rig {sweep.rig}", class_="quiet"),
        tag("p", f"Unfinished: {left} of {sweep.cases} cases have not run.") if left else None,
    )
    choice = tag("select", *(tag("option", chart.title) for chart in maps), aria_label="Figure")
    key = tag("span", " A cross marks a failure, and a blank has no figure.", class_="quiet")
    keys = [axis.key for axis in sweep.axes]
    rows = [
        [
            row["case"],
            *(row[key] for key in keys),
            row.get("error") or row.get("verdict"),
            tag("code", row.get("command")),
        ]
        for row in failed[:_MOST_FAILURES]
    ]
    title = "Failed cases" + (f": the first {len(rows)}" if len(rows) < len(failed) else "")
    return [
        head,
        section("Heat map", tag("p", choice, key), *map(plot, maps)),
        section(title, table(["Case", *keys, "Why", "To repeat it"], rows)) if rows else None,
    ]
