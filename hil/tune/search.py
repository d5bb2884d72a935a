"""The search: a cross-entropy method over the logarithms of the gains, with a fixed seed."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.formats.lookup import Array
from hil.tune.gains import Knob
from hil.tune.judge import Judge, Score

Progress = Callable[[str], None]

_DRAWS = 48  # candidates in a round, at most
_SIMULATED, _SIMULATED_ONE_BY_ONE = 20, 2  # of those
_SIMULATED_ROUNDS, _ROUNDS = 5, 14  # at most
_PATIENCE, _PROGRESS = 4, 0.9  # it gives up if this many rounds leave this share of a miss
_ELITE = 7
_FIRST_SPREAD = 0.8  # of the logarithms
_MEMORY = 0.3  # share of the old covariance in the new, so that the search does not close too soon
_STAY = 0.002  # cost of moving, which keeps a gain that hardly matters near the user's value


@dataclass(frozen=True)
class SearchResult:
    ranked: list[Score]  # the best first
    cut_short: bool  # by the limit on time


@dataclass(frozen=True)
class _Candidate:
    position: Array
    score: Score

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Goals come before cost, and any simulated candidate before one that failed earlier."""
        score, moved = self.score, float(self.position @ self.position)
        if score.growth is None:
            # If a single car is unstable, all misses are equal. Lower gains are then preferred.
            return True, sum(score.misses.values()), float(self.position.sum())
        return False, sum(score.misses.values()), score.cost * (1 + _STAY * moved)


def search(
    judge: Judge, knobs: Sequence[Knob], deadline: float, progress: Progress
) -> SearchResult:
    """It starts no round that would end after `deadline`, on the clock of CPU time."""
    random = np.random.default_rng(1)
    bounds = np.array([[knob.least for knob in knobs], [knob.most for knob in knobs]])
    mean, covariance = np.zeros(len(knobs)), _FIRST_SPREAD**2 * np.eye(len(knobs))
    tried: list[_Candidate] = []
    missed: list[float] = []  # by the best candidate, after each round
    simulated_rounds, cut_short = 0, False
    for number in range(1, _ROUNDS + 1):
        began = time.process_time()
        draws = random.multivariate_normal(mean, covariance, _DRAWS) if knobs else mean[None]
        draws[0] = mean
        new = _judged(judge, knobs, np.clip(draws, *bounds), tried[0].score if tried else None)
        tried = sorted([*tried, *new], key=lambda candidate: candidate.rank)
        progress(f"round {number}: {len(tried)} candidates tried; {_state(tried[0].score)}")
        simulated_rounds += any(candidate.score.growth is not None for candidate in new)
        missed.append(sum(tried[0].score.misses.values()))
        stuck = len(missed) > _PATIENCE and missed[-1] > _PROGRESS * missed[-1 - _PATIENCE] > 0
        if simulated_rounds == _SIMULATED_ROUNDS or stuck or not knobs:
            break
        if cut_short := 2 * time.process_time() - began > deadline:
            break
        # Deviations from the old mean stretch the search in the direction in which it moves.
        elite = np.array([candidate.position for candidate in tried[:_ELITE]])
        weights = np.log(len(elite) + 0.5) - np.log(np.arange(1, len(elite) + 1))
        weights /= weights.sum()
        spread = (elite - mean).T * weights @ (elite - mean)
        mean, covariance = weights @ elite, _MEMORY * covariance + (1 - _MEMORY) * spread
    return SearchResult([candidate.score for candidate in tried], cut_short)


def _judged(
    judge: Judge, knobs: Sequence[Knob], positions: Array, best: Score | None
) -> list[_Candidate]:
    """Those that the linear model passes are simulated, the shortest gaps first."""
    failed: list[_Candidate] = []
    passed: list[_Candidate] = []
    for position in positions:
        gains = {knob.name: knob.value(x) for knob, x in zip(knobs, position, strict=True)}
        if best and best.good and judge.gap_of(gains) >= best.cost:
            continue  # it cannot win
        candidate = _Candidate(position, judge.analyse(gains))
        (failed if candidate.score.misses else passed).append(candidate)
        if len(passed) == _SIMULATED:
            break
    if judge.one_by_one:
        passed = sorted(passed, key=lambda candidate: candidate.score.gap)[:_SIMULATED_ONE_BY_ONE]
    if passed:
        judge.simulate([candidate.score for candidate in passed])
    return [*passed, *failed]


def _state(best: Score) -> str:
    if not best.good:
        return f"none is good enough yet ({', '.join(best.misses)})"
    return f"the best keeps {best.gap:.1f} m, with a peak error of {best.peak_error:.2f} m"
