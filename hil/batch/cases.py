"""Many rigs at model level, side by side in the same arrays."""

from collections.abc import Hashable, Sequence
from typing import Any

from hil.batch.arrays import groups
from hil.batch.refusals import check_modelled
from hil.batch.run import BatchRun
from hil.core.errors import naming
from hil.record.recorder import Outcome
from hil.rig.lead_profile import make_profile
from hil.rig.schema import Rig

_MOST_CARS = 8192  # at once: enough to hide the cost of each call to numpy


def run_batch(rigs: Sequence[Rig]) -> list[dict[str, Any]]:
    """The summary of each rig, in order, as a single run gives it but for `timing`. No files.

    Rigs with one `batch_key` run together. A rig that cannot run raises HilError.
    """
    for rig in rigs:
        with naming(rig.source):
            check_modelled(rig)
    summaries: dict[int, dict[str, Any]] = {}
    for alike in groups(rigs, batch_key):
        first = rigs[alike[0]]
        most = max(_MOST_CARS // len(first.platoon), 1)
        for start in range(0, len(alike), most):
            chosen = alike[start : start + most]
            with naming(first.source):
                batch = BatchRun([rigs[n] for n in chosen])
                while not batch.finished:
                    batch.advance()
            summaries.update(zip(chosen, batch.summaries(Outcome()), strict=True))
    return [summaries[n] for n in range(len(rigs))]


def batch_key(rig: Rig) -> Hashable:
    """What rigs must have in common to share arrays. Laws, vehicles and leaders may differ."""
    scenario = rig.scenario
    with naming(rig.source):
        duration = scenario.duration or make_profile(scenario, rig.leader).duration
    seed = None if rig.sensors.ideal else scenario.seed
    sensing = rig.sensors, repr(rig.inputs), seed
    return len(rig.platoon), rig.loop.rate_hz, duration, rig.expect.after, sensing
