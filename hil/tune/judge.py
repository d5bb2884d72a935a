"""How good a set of gains is: first by the linear model, which is cheap, then by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hil.analysis.linearize import NoLinearModel
from hil.analysis.measure import SPREAD
from hil.analysis.model import typical_car
from hil.analysis.rigs import has_model
from hil.analysis.stability import TOLERANCE, assess, car_is_stable
from hil.batch.law_calls import takes_arrays
from hil.batch.refusals import check_modelled
from hil.core.errors import HilError
from hil.tune.gains import Gains, Knob
from hil.tune.goal import Variation
from hil.tune.motion import PlatoonMotion, run_frames, run_models
from hil.tune.trials import Manoeuvre, TrialRigs, dip, growth_test, steady
from hil_controllers import Law

LONGEST_HEADWAY = 4.0  # s
UNSTABLE = 100.0  # stands for ρ where even one car is unstable
_STABLE = 1 + TOLERANCE / 2  # ρ must be below this
_ERROR_WEIGHT = 5.0  # m of gap that 1 m of peak error costs: hard braking is five times the dip's
_NOISE_WEIGHT = 10.0  # m of gap that 1 m/s² of noise in the command costs
_NOISE_RESERVE = 0.9  # of the noise allowed, since the confirming run draws other noise
_PROBE_TIME = 4.0  # s of a dip that shows whether a parameter has any effect
_PROBE = -0.5  # the logarithm of the factor that it is changed by


@dataclass
class Score:
    gains: Gains
    gap: float = np.inf  # m, in steady driving
    rho: float | None = None  # the worst over the variations. None: there is no linear model
    growth: float | None = None  # in simulation, likewise. None: it was not simulated
    peak_error: float = 0.0  # m
    noise: float = 0.0  # m/s²
    misses: dict[str, float] = field(default_factory=dict)  # by how much, for each goal missed

    @property
    def good(self) -> bool:
        return self.growth is not None and not self.misses

    @property
    def cost(self) -> float:
        """The length of road that a car needs, with a charge for noise, m."""
        return self.gap + _ERROR_WEIGHT * self.peak_error + _NOISE_WEIGHT * self.noise


class Judge:
    def __init__(self, trials: TrialRigs) -> None:
        self._trials, self._goal = trials, trials.goal
        self._variations = (*self._goal.variations, Variation())
        self._conditions = [
            v.conditions(trials.conditions, trials.car.plant) for v in self._variations
        ]
        example = trials.make({}, steady(1), Variation(), frames=False)
        try:
            check_modelled(example)
            self._frames = False
        except HilError:
            self._frames = True
        # Whether each further candidate costs as much as the first.
        self.one_by_one = self._frames or not takes_arrays(example.ego)

    def gap_of(self, gains: Gains) -> float:
        """The steady gap, m. It is infinite for values that the law refuses or fails on."""
        try:
            return self._trials.steady_gap(gains)
        except HilError:
            return np.inf

    def analyse(self, gains: Gains) -> Score:
        score, goal = Score(gains, self.gap_of(gains)), self._goal
        if score.gap == np.inf:
            score.misses["refused by the law"] = np.inf
            return score
        score.rho = self._rho(self._trials.law(gains))
        if score.rho is not None and score.rho >= _STABLE:
            score.misses["stability"] = score.rho - 1
        headway = (score.gap - self._trials.car.controller.gap) / goal.speed
        if headway > LONGEST_HEADWAY:
            score.misses["headway"] = headway / LONGEST_HEADWAY - 1
        return score

    def simulate(self, scores: Sequence[Score]) -> None:
        """Fills in each score: a dip without noise for each variation, and steady driving with."""
        half, each = self._trials.half, [score.gains for score in scores]
        variations = self._goal.variations[: 1 if self.one_by_one else 2]
        linear = all(score.rho is not None for score in scores)
        dips = self._run(each, growth_test(self._goal, half, linear), variations)
        quiet = self._run(each, steady(half), [Variation()])
        for n, score in enumerate(scores):
            own = dips[n * len(variations) : (n + 1) * len(variations)]
            score.growth = max(motion.growth() for motion in own)
            score.peak_error = max(max(motion.peak_errors) for motion in own)
            score.noise = quiet[n].noise
            if score.growth > 1 + SPREAD / 2:
                score.misses["stability"] = max(score.growth - 1, score.misses.get("stability", 0))
            if (excess := score.noise / (_NOISE_RESERVE * self._goal.max_noise) - 1) > 0:
                score.misses["noise"] = excess

    def effective(self, knobs: Sequence[Knob]) -> list[Knob]:
        """The knobs that change the motion at all. The others must stay as the user set them."""
        start = {knob.name: knob.start for knob in knobs}
        probes = {
            knob.name: start | {knob.name: knob.value(_PROBE if knob.least < 0 else -_PROBE)}
            for knob in knobs
        }
        probes = {name: gains for name, gains in probes.items() if self.gap_of(gains) < np.inf}
        manoeuvre = dip(self._goal, self._trials.half + 1, duration=_PROBE_TIME)
        first, *others = self._run([start, *probes.values()], manoeuvre, [Variation()])
        idle = [
            name
            for name, motion in zip(probes, others, strict=True)
            if np.allclose(motion.command, first.command, rtol=0, atol=1e-6)
        ]
        return [knob for knob in knobs if knob.name not in idle]

    def _rho(self, law: Law) -> float | None:
        if not has_model(self._trials.car):
            return None
        try:
            car = typical_car(law, self._trials.conditions)
        except NoLinearModel:
            return None if self._settles(law) else UNSTABLE
        *margins, nominal = self._conditions
        worst = max(assess(car, conditions).rho for conditions in margins)
        return min(max(worst, assess(car, nominal).rho) if worst < _STABLE else worst, UNSTABLE)

    def _settles(self, law: Law) -> bool:
        """Whether one car is stable, as far as a linear model can tell."""
        places = (1, self._trials.half)
        try:
            return all(car_is_stable(law, c, n) for c in self._conditions[:2] for n in places)
        except NoLinearModel:
            return True

    def _run(
        self, each: Sequence[Gains], manoeuvre: Manoeuvre, variations: Sequence[Variation]
    ) -> list[PlatoonMotion]:
        rigs = [self._trials.make(g, manoeuvre, v, self._frames) for g in each for v in variations]
        return list(map(run_frames, rigs)) if self._frames else run_models(rigs)
