"""A tuning from start to end: search, confirm through frames, and make the rig."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from hil.analysis.report import analyze
from hil.core.errors import HilWarning, naming
from hil.rig.derive import ego_entry
from hil.rig.load import build_rig
from hil.rig.python_values import parameters_of
from hil.rig.schema import Rig
from hil.rig.tables import flatten, merge, nest
from hil.tune.confirm import Confirmation
from hil.tune.gains import Gains, find_knobs
from hil.tune.goal import Goal
from hil.tune.judge import LONGEST_HEADWAY, UNSTABLE, Judge, Score
from hil.tune.remedies import remedies
from hil.tune.search import Progress, search
from hil.tune.trials import TrialRigs

_CONFIRMED = 3  # the most candidates that are tried through frames


@dataclass(frozen=True)
class Freedom:
    """What the search may change, and the CPU time that it may take, s."""

    vary: Sequence[str]
    keep: Sequence[str]
    seconds: float


def tune(
    rig: Rig, goal: Goal, freedom: Freedom, progress: Progress
) -> tuple[dict[str, Any], Rig | None]:
    """What `--json` prints, and the tuned rig if the goal was met."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HilWarning)  # the user's own rig has given them
        return _tune(TrialRigs(rig, goal), freedom, progress)


def _tune(
    trials: TrialRigs, freedom: Freedom, progress: Progress
) -> tuple[dict[str, Any], Rig | None]:
    deadline = time.process_time() + freedom.seconds
    car, judge = trials.car, Judge(trials)
    knobs = judge.effective(find_knobs(car.law, freedom.vary, freedom.keep))
    names = [knob.name for knob in knobs]
    progress(f"searching {', '.join(names) or 'only the gap'}, at {trials.goal.speed:g} m/s")
    own = flatten(parameters_of(car.law))
    before = judge.analyse({name: own[name] for name in names})
    found = search(judge, knobs, deadline, progress)

    best, after = found.ranked[0], None
    good = [score for score in found.ranked if score.good]
    # The user's own gains are the last resort, and are tried however late it is.
    unchanged = [score for score in good if score.gains == before.gains][:1]
    for score in [*(s for s in good[:_CONFIRMED] if s not in unchanged or s is best), *unchanged]:
        late = time.process_time() > deadline + freedom.seconds / 2
        if after and (score is best or (late and score not in unchanged)):
            continue
        progress("confirming through frames, and finding the gap for an emergency stop")
        figures = _confirmed(trials, score, find_gap="gap" not in freedom.keep)
        if after is None or not figures["misses"]:
            best, after = score, figures
        if not figures["misses"].keys() & {"stability", "noise"}:
            break  # other gains from this search would not cure the rest
    misses = after["misses"] if after else _search_misses(best)
    progress("running the rig as it was")
    summary = {
        "format": 1,
        "passed": not misses,
        "failures": list(misses.values()),
        "law": car.controller.law,
        "goal": asdict(trials.goal),
        "candidates": len(found.ranked),
        "cut_short": found.cut_short,
        "before": _confirmed(trials, before, find_gap=False),
        "after": after,
        "remedies": remedies(trials, best, misses),
    }
    return summary, None if misses or not after else tuned_rig(trials.rig, after["controller"])


def tuned_rig(rig: Rig, gains: Gains) -> Rig:
    """Followers with a controller of their own keep it. Then only the car on the bus changes."""
    tables, controller = merge(rig.tables, {}), nest(gains, {})
    if any(entry.controller for entry in rig.cars):
        tables["cars"].append(ego_entry(rig) | {"controller": controller})
    else:
        # The rig may spell a parameter in another letter case than the law does.
        replaced = {name.lower() for name in controller} - set(controller)
        given = tables.get("controller", {})
        kept = {k: v for k, v in given.items() if k in controller or k.lower() not in replaced}
        tables["controller"] = merge(kept, controller)
    with naming(rig.source):
        return build_rig(tables, rig.source)


def _confirmed(trials: TrialRigs, score: Score, find_gap: bool) -> dict[str, Any]:
    runs = Confirmation(trials, score.gains, linear=score.rho is not None)
    gap = runs.shortest_gap() if find_gap else trials.car.controller.gap
    gains = score.gains | {"gap": gap}
    figures = runs.figures(gap)
    # With no linear model `hil analyze` simulates too, and it must agree.
    doubtful = score.rho is None and find_gap and not figures["misses"]
    if doubtful and analyze(tuned_rig(trials.rig, gains))["verdict"] == "unstable":
        figures["misses"]["stability"] = "`hil analyze` measures that errors grow"
    if score.rho is not None and "stability" in score.misses:
        figures["misses"] |= {"stability": _search_misses(score)["stability"]}
    rho = None if score.rho is None or score.rho >= UNSTABLE else round(score.rho, 4)
    steady_gap = round(trials.steady_gap(gains), 2)
    stable = "stability" not in figures["misses"]
    return {
        "controller": gains,
        "steady_gap": steady_gap,
        "string_stable": stable,
        "rho": rho,
    } | figures


def _search_misses(best: Score) -> dict[str, str]:
    growth = 1 + best.misses.get("stability", 0.0)
    texts = {
        "stability": "even one car is unstable"
        if growth >= UNSTABLE
        else f"errors can grow from car to car: ρ is {growth:.4f}, and must not exceed 1"
        if best.growth is None
        else f"errors grow by {growth:.2f} from the front half of a platoon to the rear half",
        "noise": f"the command's noise is {best.noise:.2f} m/s²",
        "headway": f"the headway is over {LONGEST_HEADWAY:g} s",
    }
    return {name: texts.get(name, name) for name in best.misses}
