"""How an error passes from car to car: |H(jω)| and h(t)."""

from pathlib import Path

import numpy as np

from hil.analysis.linearize import NoLinearModel
from hil.analysis.rigs import conditions_of
from hil.analysis.stability import frequency_response, impulse_response, string_stability
from hil.core.errors import HilError
from hil.report.chart import GREY, Chart, Line, Panel, color
from hil.report.decimate import decimate
from hil.report.image import check_image, write_image
from hil.report.page import badge, plot, section, tag, write_page
from hil.rig.schema import Rig

_OMEGA = np.logspace(-2, 2, 800)  # rad/s
_TIME = np.linspace(0, 120, 24001)  # s


def plot_responses(rig: Rig, path: Path) -> None:
    """As a page or as an image, by the file's ending."""
    is_page = path.suffix.lower() in (".html", ".htm")
    if not is_page:
        check_image(path)
    charts = response_charts(rig)
    if not is_page:
        write_image(path, charts)
        return
    found = string_stability(rig.ego.law, conditions_of(rig, rig.ego))
    head = tag(
        "header",
        tag("h1", badge(found.verdict != "unstable", found.verdict, found.verdict), rig.source),
        tag("p", f"‖h‖₁ {found.l1_norm:.4f} · ‖H‖∞ {found.hinf_norm:.4f} · ρ {found.rho:.4f}"),
    )
    write_page(path, rig.source, [head, *(section(chart.title, plot(chart)) for chart in charts)])


def response_charts(rig: Rig) -> list[Chart]:
    law, conditions = rig.ego.law, conditions_of(rig, rig.ego)
    try:
        gains = np.abs(frequency_response(law, conditions, _OMEGA))
        stable = string_stability(law, conditions).car_stable
    except NoLinearModel as reason:
        raise HilError(
            f"--plot: law '{rig.ego.controller.law}' has no linear model from car to car "
            f"({reason}); plot a run instead, with `hil sim` and `hil report`"
        ) from None
    names = [f"from {n + 1} ahead" if len(gains) > 1 else "H" for n in range(len(gains))]
    lines = [Line(names[n], color(n), _OMEGA, gain) for n, gain in enumerate(gains)]
    if lines[1:]:
        lines.append(Line("sum", color(len(lines)), _OMEGA, gains.sum(axis=0)))
    lines.append(Line("limit", GREY, _OMEGA, np.ones_like(_OMEGA), "dash"))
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
        charts.append(Chart("Impulse response", "Time, s", [Panel("h(t), 1/s", lines)]))
    return charts
