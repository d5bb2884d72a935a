"""Prediction against measurement, for the parts of a recording that a fit did not see."""

from pathlib import Path

import numpy as np

from hil.fit.drive import WINDOW, Drive
from hil.fit.response import Response
from hil.fit.series import STEP
from hil.fit.session import FitResult
from hil.fit.validate import OPEN_LOOP
from hil.formats.lookup import Array
from hil.report.chart import GREY, Chart, Line, Panel, color
from hil.report.decimate import decimate
from hil.report.image import write_image
from hil.report.page import badge, is_page, plot, section, table, tag, write_page

_MOST_POINTS = 6000
_COLORS = {"measured": GREY, "fitted": color(0), "not fitted": color(1)}


def plot_fit(result: FitResult, path: Path) -> None:
    """As a page or as an image, by the file's ending."""
    charts = [
        _chart(drive, part.model, result.unfitted)
        for part in result.held_out
        for drive in part.drives
    ]
    if not is_page(path):
        write_image(path, charts)
        return
    summary = result.summary
    keys = ("response_time", "accel_rms", "speed_rms")
    errors = table(
        ["Model", "Lag plus delay, s", "Held-out error, m/s²", "After 5 s, m/s"],
        [[name, *(summary[name][key] for key in keys)] for name in ("fitted", "unfitted")],
    )
    verdict = badge(summary["kept"] == "fitted", "fitted", "the fit is no better")
    head = tag("header", tag("h1", verdict, result.rig.title))
    body = [head, section("Errors", errors), *(section(c.title, plot(c)) for c in charts)]
    write_page(path, result.rig.title, body)


def _chart(drive: Drive, fitted: Response, unfitted: Response) -> Chart:
    def line(name: str, values: Array, paint: str) -> Line:
        shown = np.where(drive.usable, values, np.nan)
        return Line(name, paint, *decimate(drive.time, shown, _MOST_POINTS))

    accel, speed = [line("command", drive.command, color(2))], []
    gains = drive.speed, fitted.speed_gained(drive), unfitted.speed_gained(drive)
    # Each prediction starts again from the measured speed every 5 s, and after every break.
    steps = np.arange(len(drive.speed))
    since = steps - np.maximum.accumulate(np.where(drive.usable, 0, steps + 1))
    start = steps - np.maximum(since, 0) % OPEN_LOOP
    for (name, paint), gained in zip(_COLORS.items(), gains, strict=True):
        mean = (gained[WINDOW:] - gained[:-WINDOW]) / (WINDOW * STEP)
        accel.append(line(name, np.pad(mean, WINDOW // 2, constant_values=np.nan), paint))
        predicted = gained - gained[start] + drive.speed[start]
        speed.append(line(name, np.where(steps == start, np.nan, predicted), paint))
    panels = [
        Panel("Acceleration over 0.4 s, m/s²", accel),
        Panel("Speed, predicted for 5 s at a time, m/s", speed),
    ]
    first, last = drive.time[drive.usable][[0, -1]]
    return Chart(drive.name, f"Time in {drive.name}, s", panels, x_range=(first, last))
