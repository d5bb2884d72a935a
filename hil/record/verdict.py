"""Whether a run passed: no collision, no fault that was not expected, every expectation met."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

from hil.core.errors import HilError, suggest
from hil.core.versions import installed_version
from hil.record.figures import FIGURES, TRAVELS
from hil.rig.scenario import Expect

SUMMARY_FORMAT = 1
COUNTS = ("guard_time", "pedal_switches", *TRAVELS)  # figures that only the frame level has

CarFigures = dict[str, Any]
_Check = tuple[str, bool, str]  # name, whether it was met, and what was found

# The key of `[expect]`, the figure that it bounds, and on which side.
_BOUNDS = (
    ("min_gap", "min_gap", "least"),
    ("max_spacing_error", "peak_spacing_error", "most"),
    ("min_accel", "min_accel", "least"),
    ("max_accel", "max_accel", "most"),
    ("max_jerk", "max_jerk", "most"),
)


def check_expect(expect: Expect, followers: int) -> None:
    for n, figure in enumerate(expect.figures):
        if figure.name not in (*FIGURES, *COUNTS):
            hint = suggest(figure.name, (*FIGURES, *COUNTS))
            raise HilError(f"expect.figures.{n}.name: '{figure.name}' is not a figure; {hint}")
        if figure.min is None and figure.max is None:
            raise HilError(f"expect.figures.{n}: bounds nothing; give min, max or both")
    if expect.string_stable is not None and len(expect.vehicles or range(followers)) < 2:
        raise HilError("expect.string_stable: needs two followers; raise scenario.followers")


def judge(
    expect: Expect,
    vehicles: list[CarFigures],
    faults: Sequence[str] = (),
    failures: Sequence[str] = (),
) -> dict[str, Any]:
    """The head of a summary. `faults` latched; `failures` are whatever else went wrong."""
    hit = [v["index"] for v in vehicles if v["min_gap"] is not None and v["min_gap"] <= 0]
    failed = [f"follower {index} made contact" for index in hit] + list(failures)
    if not {"stopping", "fault"} & {*expect.modes, expect.final_mode}:
        failed += faults
    checks = list(_checks(expect, vehicles))
    failed += [f"expect.{name}: {found}" for name, met, found in checks if not met]
    return {
        "format": SUMMARY_FORMAT,
        "version": installed_version(),
        "passed": not failed,
        "collision": bool(hit),
        "failures": failed,
        "expectations": [{"name": n, "passed": met, "found": found} for n, met, found in checks],
        "vehicles": vehicles,
    }


def _checks(expect: Expect, everyone: list[CarFigures]) -> Iterator[_Check]:
    if everyone and everyone[0]["index"] == 0:  # expectations are of followers only
        everyone = everyone[1:]
        if not everyone:
            return
    cars = [car for car in everyone if car["index"] in (expect.vehicles or [car["index"]])]
    for key, figure, side in _BOUNDS:
        if (limit := getattr(expect, key)) is not None:
            known = [(car[figure], car["index"]) for car in cars if car[figure] is not None]
            value, index = (min if side == "least" else max)(known, default=(None, 0))
            yield _bounded(key, value, f"follower {index}", side, limit)
    if expect.string_stable is not None:
        yield _string_stability(expect.string_stable, cars)
    for mode in expect.modes:
        who = [car["index"] for car in cars if mode in car["modes"]]
        yield "modes", bool(who), f"'{mode}' occurred" if who else f"'{mode}' never occurred"
    for mode in expect.never:
        who = [car["index"] for car in cars if mode in car["modes"]]
        yield "never", not who, f"follower {who[0]} entered '{mode}'" if who else f"no '{mode}'"
    if expect.final_mode:
        ends = sorted({str(car["final_mode"]) for car in cars})
        found = f"ended in '{', '.join(ends)}', expected '{expect.final_mode}'"
        yield "final_mode", ends == [expect.final_mode], found
    for wanted in expect.figures:
        chosen = (
            [car for car in everyone if car["index"] == wanted.vehicle] if wanted.vehicle else cars
        )
        values = [car.get(wanted.name) for car in chosen]
        value = fmean(values) if values and None not in values else None  # type: ignore[arg-type]
        whose = f"follower {wanted.vehicle}" if wanted.vehicle else "the mean follower"
        for side, limit in (("least", wanted.min), ("most", wanted.max)):
            if limit is not None:
                yield _bounded(f"figures.{wanted.name}", value, whose, side, limit)


def _bounded(name: str, value: float | None, who: str, side: str, limit: float) -> _Check:
    if value is None:
        return name, False, f"never measured, expected at {side} {limit:g}"
    met = value >= limit if side == "least" else value <= limit
    return name, met, f"{value:.4g} for {who}, expected at {side} {limit:g}"


def _string_stability(wanted: bool, cars: list[CarFigures]) -> _Check:
    peaks = [(car["index"], car["peak_spacing_error"]) for car in cars]
    if len(peaks) < 2 or any(peak is None for _, peak in peaks):
        return "string_stable", False, "needs the spacing errors of two followers or more"
    for (_, ahead), (index, behind) in pairwise(peaks):
        if behind > 1.02 * ahead + 0.001:
            found = f"the peak error grows from {ahead:.3g} to {behind:.3g} m at follower {index}"
            return "string_stable", not wanted, found
    return "string_stable", wanted, f"peak errors go from {peaks[0][1]:.3g} to {peaks[-1][1]:.3g} m"
