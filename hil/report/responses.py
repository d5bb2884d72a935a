"""How an error passes from car to car: |H(jω)| and h(t)."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.linearize import NoLinearModel
from hil.analysis.model import BY_PLACE, passes_errors_back
from hil.analysis.rigs import conditions_of, stability_of
from hil.analysis.stability import (
    Stability,
    frequency_response,
    impulse_response,
    running_l1_norm,
    why_unstable,
)
from hil.core.errors import HilError
from hil.report.chart import GREY, Array, Chart, Line, Panel, color
from hil.report.decimate import decimate
from hil.report.image import check_image, write_image
from hil.report.page import badge, is_page, plot, section, tag, write_page
from hil.rig.schema import Rig

_OMEGA = np.logspace(-2, 2, 800)  # rad/s
_TIME = np.linspace(0, 120, 24001)  # s


def plot_responses(rig: Rig, path: Path) -> None:
    """As a page or as an image, by the file's ending."""
    if not is_page(path):
        check_image(path)
    charts = response_charts(rig)
    if not is_page(path):
        write_image(path, charts)
        return
    head = tag("header", *_heading(rig))
    write_page(path, rig.source, [head, *(section(chart.title, plot(chart)) for chart in charts)])


def _heading(rig: Rig) -> list[Any]:
    found = _linear_result(rig)
    if isinstance(found, NoLinearModel):
        reason = f"Measured by simulation, because there is no linear model: {found}"
        return [tag("h1", rig.source), tag("p", reason)]
    why = why_unstable(found)
    return [
        tag("h1", badge(found.verdict != "unstable", found.verdict, found.verdict), rig.source),
        tag("p", f"‖h‖₁ {found.l1_norm:.4f} · ‖H‖∞ {found.hinf_norm:.4f} · ρ {found.rho:.4f}"),
        *([tag("p", why)] if why else []),
    ]


def _linear_result(rig: Rig) -> Stability | NoLinearModel:
    try:
        return stability_of(rig.ego, conditions_of(rig, rig.ego))
    except NoLinearModel as reason:
        return reason


def response_charts(rig: Rig) -> list[Chart]:
    found = _linear_result(rig)
    if isinstance(found, NoLinearModel):
        return [_measured_chart(rig, found)]
    law, conditions, stable = rig.ego.law, conditions_of(rig, rig.ego), found.car_stable
    gains = np.abs(frequency_response(law, conditions, _OMEGA))
    names = [f"from {n + 1} ahead" if len(gains) > 1 else "H" for n in range(len(gains))]
    lines = [Line(names[n], color(n), _OMEGA, gain) for n, gain in enumerate(gains)]
    if lines[1:]:
        lines.append(Line("sum", color(len(lines)), _OMEGA, gains.sum(axis=0)))
    lines.append(_limit(_OMEGA))
    title = "Gain from car to car, |H(jω)|" + ("" if stable else ": one car is unstable")
    charts = [Chart("Frequency response", "ω, rad/s", [Panel(title, lines)], "log")]
    if stable:  # or else it only grows
        responses = impulse_response(law, conditions, _TIME)
        size = np.abs(responses).max(axis=0)
        settled = np.flatnonzero(size >= 0.002 * size.max())[-1] + 100
        lines = [
            Line(names[n], color(n), *decimate(_TIME[:settled], h[:settled], 4000))
            for n, h in enumerate(responses)
        ]
        panels = [Panel("h(t), 1/s", lines), _running_norm(rig, found, settled)]
        charts.append(Chart("Impulse response", "Time, s", panels))
    return charts


def _running_norm(rig: Rig, found: Stability, samples: int) -> Panel:
    """The verdict follows from this curve: peak errors can grow if it ends above 1."""
    t = _TIME[:samples]
    running = running_l1_norm(rig.ego.law, conditions_of(rig, rig.ego), t)
    lines = [Line("∫|h|", color(1), *decimate(t, running, 4000)), _limit(t[[0, -1]])]
    meaning = "> 1: peak errors can grow" if found.verdict == "unstable" else "≤ 1"
    return Panel(f"∫|h| dt → {found.l1_norm:.3f} {meaning}", lines)


def _measured_chart(rig: Rig, reason: NoLinearModel) -> Chart:
    from hil.analysis.measure import measure_gain  # which imports the whole simulator

    if str(reason) == BY_PLACE or not passes_errors_back(rig.ego.law):
        raise HilError(
            f"--plot: law '{rig.ego.controller.law}' has no linear model from car to car "
            f"({reason}); plot a run instead, with `hil sim` and `hil report`"
        )
    omega, gain = measure_gain(rig, conditions_of(rig, rig.ego).speed)
    lines = [Line("H", color(0), omega, gain), _limit(omega)]
    panel = Panel("Gain from car to car, |H(jω)|, measured by simulation", lines)
    return Chart("Frequency response", "ω, rad/s", [panel], "log")


def _limit(x: Array) -> Line:
    return Line("limit", GREY, x, np.ones_like(x), "dash")
