"""The analysis of a rig's stability, and gains designed for it, as plain data."""

import dataclasses
import math
from typing import Any

from hil.analysis import design, margins
from hil.analysis.capacity import lane_capacity
from hil.analysis.iqc import iqc_figure, largest_varying_delay
from hil.analysis.linearize import NoLinearModel
from hil.analysis.model import BY_PLACE, Conditions, one_car, passes_errors_back
from hil.analysis.rigs import conditions_of, has_model, kinds_of_car, stability_of
from hil.analysis.stability import car_is_stable, why_unstable
from hil.core.errors import HilError, suggest
from hil.core.finite import only_finite
from hil.rig.schema import Car, Rig
from hil_controllers.saturation_aware import SaturationAware

DESIGNS = ("lqr", "pade", "iqc", "rates")

_USUAL_DELAY_RATE = 0.15  # s/s, as in Varada's experiment
_PLACES = 12  # every built-in law's pattern of cars repeats within this many


def analyze(
    rig: Rig, bound: float | None = None, rate: float | None = None, length: float = 5.0
) -> dict[str, Any]:
    """Analyse a long platoon of cars like the one on the bus. None means: does not apply."""
    car = rig.ego
    c = conditions_of(rig, car)
    groups = kinds_of_car(rig)
    report: dict[str, Any] = {
        "format": 1,
        "law": car.controller.law,
        "index": car.index,
        "conditions": dataclasses.asdict(c),
        **_stability(car, c),
        "headway": getattr(car.law, "headway", None),
        "steady_gap": _steady_gap(car, c),
        "measured": None,
        "margins": None,
        "iqc": None,
        "unstable_cars": [
            other.index
            for group in groups
            for other in group[:_PLACES]
            if _is_stable_alone(other, conditions_of(rig, other)) is False
        ],
        "others": [
            {
                "law": first.controller.law,
                "cars": [first.index, *(other.index for other in rest)],
                **_stability(first, conditions_of(rig, first)),
            }
            for first, *rest in groups
            if first.law is not car.law or first.plant is not car.plant
        ],
    }
    if report["no_linear_model"] is None:
        report["margins"] = {"l1": _margins(car, c, "l1"), "hinf": _margins(car, c, "hinf")}
    if report["car_stable"] is not None:
        report["iqc"] = _iqc(car, c, bound, rate)
    if report["verdict"] is None:
        report |= _simulated(rig, c.speed, by_place=report["no_linear_model"] == BY_PLACE)
    gaps = [
        gap
        for group in groups
        for gap in _steady_gaps(group, conditions_of(rig, group[0]), c.speed)
    ]
    report["lane_capacity"] = lane_capacity(c.speed, len(gaps) + 1, length, sum(gaps) / len(gaps))
    return dict(only_finite(report))


def _simulated(rig: Rig, speed: float, by_place: bool) -> dict[str, Any]:
    """The worse of two results: the growth of peak errors, and the gain at any frequency."""
    from hil.analysis.measure import measure, measure_gain, verdict_of  # the whole simulator

    found = measure(rig, speed, whole=by_place)
    measured = found["measured"]
    measured |= {"peak_gain": None, "peak_omega": None}
    if passes_errors_back(rig.ego.law) and not (by_place or measured["failures"]):
        omega, gain = measure_gain(rig, speed)
        if gain.size:
            measured |= {"peak_gain": float(gain.max()), "peak_omega": float(omega[gain.argmax()])}
            found["verdict"] = verdict_of(max(measured["amplification"], measured["peak_gain"]))
    return found


def _steady_gap(car: Car, c: Conditions) -> float | None:
    try:
        return one_car(car.law, c, car.index).linear.range
    except NoLinearModel:
        return None


def _steady_gaps(alike: list[Car], c: Conditions, speed: float) -> list[float]:
    """Of cars with one law, which may settle at another gap than the one that it declares."""
    own = _steady_gap(alike[0], c)
    offset = 0.0 if own is None else own - alike[0].desired_gap(speed)
    return [car.desired_gap(speed) + offset for car in alike]


def design_gains(
    rig: Rig,
    method: str,
    effort: float = 5.0,
    bound: float | None = None,
    rate: float | None = None,
) -> dict[str, Any]:
    """A `controller` table for the car on the bus; for "rates", also each follower's rate p."""
    if method not in DESIGNS:
        raise HilError(f"--design: '{method}' is unknown; {suggest(method, DESIGNS)}")
    car = rig.ego
    c = conditions_of(rig, car)
    if method == "rates":
        return _rates(rig)
    headway = float(getattr(car.law, "headway", 1.0))
    if method == "lqr":
        gains = design.lqr_gains(effort)
    elif method == "pade":
        gains = design.pade_gains(c.delay + c.radar_delay + c.lag, effort)
    else:
        gains = design.iqc_gains(c, headway, *_varying_delay(car, c, bound, rate))
    rounded = {key: float(f"{value:.6g}") for key, value in gains.items()}
    name = "cacc" if car.controller.law == "cacc" else "acc"
    table = {"law": name, **rounded, "headway": headway}
    if name == "cacc" and car.law.lead_source() != "measured":
        table["feedforward"] = car.law.lead_source()
    return {"controller": table}


def _rates(rig: Rig) -> dict[str, Any]:
    car, speed = rig.ego, rig.scenario.speed
    law, table = car.law, car.controller.model_extra or {}
    if not isinstance(law, SaturationAware):
        limit = min(car.safety.max_accel, car.plant.max_accel or math.inf)
        law, table = SaturationAware(u_max=limit), {}
    lead = speed if rig.scenario.lead.speed is None else rig.scenario.lead.speed
    errors = [x.controller.gap - (x.start_gap or x.controller.gap) for x in rig.platoon]
    drifts = [(speed if x.start_speed is None else x.start_speed) - lead for x in rig.platoon]
    limits = {key: getattr(law, key) for key in ("v_max", "u_max", "rho", "sigma")}
    return {
        "controller": {"law": law.name, **table, **limits, "shaping": True},
        "rates": design.saturation_free_rates(law, errors, drifts).round(4).tolist(),
    }


def _stability(car: Car, c: Conditions) -> dict[str, Any]:
    try:
        result = stability_of(car, c)
    except NoLinearModel as reason:
        stable = _is_stable_alone(car, c)
        unknown = dict.fromkeys(("l1_norm", "hinf_norm", "rho", "why"))
        verdict = "unstable" if stable is False else None
        return {"car_stable": stable, **unknown, "verdict": verdict, "no_linear_model": str(reason)}
    verdict_and_reason = {"verdict": result.verdict, "why": why_unstable(result)}
    return {**dataclasses.asdict(result), **verdict_and_reason, "no_linear_model": None}


def _is_stable_alone(car: Car, c: Conditions) -> bool | None:
    try:
        return car_is_stable(car.law, c, car.index) if has_model(car) else None
    except NoLinearModel:
        return None


def _margins(car: Car, c: Conditions, criterion: margins.Criterion) -> dict[str, Any]:
    law = car.law
    found = {
        "largest_lag": margins.largest_lag(law, c, criterion),
        "largest_delay": margins.largest_delay(law, c, criterion),
        "mass_ratio": margins.mass_ratio_range(law, c, criterion),
    }
    if "headway" in {field.name for field in dataclasses.fields(law)}:
        found["smallest_headway"] = margins.smallest_headway(law, c, criterion)
    # A search that meets no limit reports how far it looked, since JSON has no infinity.
    return dict(only_finite(found, margins.LONGEST))


def _varying_delay(
    car: Car, c: Conditions, bound: float | None, rate: float | None
) -> tuple[float, float]:
    swing = car.plant.delay_amplitude
    own_rate = 2 * math.pi * swing / car.plant.delay_period if swing else _USUAL_DELAY_RATE
    return c.delay + swing if bound is None else bound, own_rate if rate is None else rate


def _iqc(car: Car, c: Conditions, bound: float | None, rate: float | None) -> dict[str, Any]:
    longest, fastest = _varying_delay(car, c, bound, rate)
    figure, largest = math.inf, None
    if fastest < 1 or rate is not None:  # the test covers no delay that grows as fast as time
        figure = iqc_figure(car.law, c, longest, fastest, car.index)
        largest = only_finite(
            largest_varying_delay(car.law, c, fastest, car.index), margins.LONGEST
        )
    test = {"bound": longest, "rate": fastest, "figure": figure, "passed": figure < 1}
    return test | {"largest_bound": largest}
