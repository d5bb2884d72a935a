"""What would help, when no gains meet the goal."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from hil.analysis.linearize import NoLinearModel
from hil.analysis.margins import largest_delay, largest_lag
from hil.analysis.model import FAR_BACK
from hil.analysis.stability import string_stability
from hil.tune.judge import LONGEST_HEADWAY, Score
from hil.tune.trials import TrialRigs
from hil_controllers import Law, build, laws

_LAM_TIMES_HEADWAY = (0.3, 1.0, 1.5)


def remedies(trials: TrialRigs, best: Score, missed: Collection[str]) -> list[str]:
    """`missed` names the goals that the best gains did not meet."""
    goal, found = trials.goal, []
    if {"stability", "headway"} & set(missed):
        found += [*_quicker_car(trials, best), *_other_laws(trials)]
    if "noise" in missed:
        found.append(
            f"quieter sensors, or a limit above {goal.max_noise:g} m/s² for the noise of the "
            "command: --max-noise"
        )
    if {"stop", "guard"} & set(missed):
        found.append(
            "a longer gap, stronger brakes (safety.emergency_decel), a lower scenario.speed, or a "
            f"leader that brakes at less than {goal.lead_decel:g} m/s²: --lead-decel"
        )
    if "fault" in missed:
        found.append("removing the cause of that fault, which `hil sim` shows with its events")
    return found


def _quicker_car(trials: TrialRigs, best: Score) -> Iterator[str]:
    if best.rho is None or best.gap == float("inf"):
        yield "a car with less lag or delay, or smaller margins: --delay-margin, --mass-margin"
        return
    law, c = trials.law(best.gains), trials.conditions
    try:
        stable = string_stability(law, c).verdict != "unstable"
    except NoLinearModel:
        yield "a car with less lag or delay"
        return
    if stable:
        yield "smaller margins (--delay-margin, --mass-margin): these gains are stable without them"
        return
    limits = {"lag": largest_lag(law, c), "delay": largest_delay(law, c)}
    for name, limit in limits.items():
        if limit:
            yield f"a car with {limit:.2f} s of {name} or less, not {getattr(c, name):.2f} s"
    prompt = replace(c, radar_delay=0.0, radio_delay=0.0, own_delay=0.0)
    if string_stability(law, prompt).verdict != "unstable":
        yield "sensors and a radio with less latency, or their latencies stated under [inputs]"


def _other_laws(trials: TrialRigs) -> Iterator[str]:
    law, goal = trials.car.law, trials.goal
    headway = None if law.name == "aicc" else _aicc_headway(trials)
    if headway:
        yield (
            f"another law: `aicc` needs about {headway:.1f} s of headway on this car, and no radio "
            "(--set controller.law=aicc)"
        )
    if not law.extra_gap(goal.speed) and not _hears_leader(law):
        yield (
            "for a constant gap, a law that hears the platoon's leader by radio, such as "
            "`sliding`. Without the leader's data, errors cannot shrink (Swaroop 3.3)"
        )


def _hears_leader(law: Law) -> bool:
    """Whether the law hears the platoon's leader, or the car that leads its group."""
    return hasattr(law, "size") or 0 in law.listens_to(FAR_BACK)


def _aicc_headway(trials: TrialRigs) -> float | None:
    """The shortest on a coarse grid that is stable with the margins."""
    cars = [v.conditions(trials.conditions, trials.car.plant) for v in trials.goal.variations]
    for headway in np.geomspace(0.4, LONGEST_HEADWAY, 17).tolist():
        for product in _LAM_TIMES_HEADWAY:
            law = build(laws()["aicc"], {"headway": headway, "lam": product / headway})
            if all(string_stability(law, c).verdict != "unstable" for c in cars):
                return float(headway)
    return None
