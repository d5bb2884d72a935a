"""Running trials, many at once at model level or one through frames, and what they show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.batch.run import BatchRun
from hil.core.errors import naming
from hil.core.rows import BRIDGE_COLUMNS, TRUTH_COLUMNS
from hil.formats.lookup import Array
from hil.plant.emulator import Emulator
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig
from hil.runners.outcome import outcome_of

_SETTLING = 1.5  # s at the start of a trial in which the estimators learn the noise
_LEAST_ERROR = 0.005  # m; smaller errors are rounding, so they cannot be said to grow
_COMMAND, _GUARD = map(BRIDGE_COLUMNS.index, ("accel_cmd", "guard"))
_ERROR, _RANGE = map(TRUTH_COLUMNS.index, ("spacing_error", "range"))


@dataclass(frozen=True)
class PlatoonMotion:
    """One platoon. The arrays are by tick and follower."""

    dt: float
    error: Array  # m
    gap: Array  # m
    command: Array  # m/s²
    guard_acted: bool = False  # only frames show this, and the faults
    faults: tuple[str, ...] = ()

    @property
    def peak_errors(self) -> list[float]:
        """Counted from the start, since a law may settle away from the gap that it declares."""
        return [_finite(peak) for peak in np.abs(self.error - self.error[0]).max(axis=0)]

    def growth(self, allowance: float = 0.0) -> float:
        """The peak error of the rear half, less `allowance`, over that of the front half."""
        peaks, half = self.peak_errors, self.error.shape[1] // 2
        return _finite((max(peaks[half:]) - allowance) / max(*peaks[:half], _LEAST_ERROR))

    @property
    def noise(self) -> float:
        """The standard deviation of the command, for the follower in which it is largest."""
        settled = self.command[min(round(_SETTLING / self.dt), len(self.command) - 1) :]
        return _finite(settled.std(axis=0).max())

    @property
    def least_gap(self) -> float:
        return float(np.nanmin(self.gap))


def run_models(rigs: Sequence[Rig]) -> list[PlatoonMotion]:
    """Rigs that differ only in their gains and their cars, side by side."""
    ticks = []
    with naming(rigs[0].source), np.errstate(all="ignore"):
        batch = BatchRun(rigs)
        fleet, cases = batch.fleet, len(rigs)

        def record(_now: float) -> None:
            ticks.append(np.array([fleet.speed[cases:], fleet.gap, fleet.command]))

        while not batch.finished:
            batch.advance(record)
        speed, gap, command = np.stack(ticks, axis=1)
        error = fleet.spacing_error(speed, gap)
    return [
        PlatoonMotion(rig.dt, error[:, n::cases], gap[:, n::cases], command[:, n::cases])
        for n, rig in enumerate(rigs)
    ]


def run_frames(rig: Rig) -> PlatoonMotion:
    """As `hil sim` runs it. It goes on through a contact, to show how much gap was lacking."""
    ticks = []
    with naming(rig.source):
        emulator = Emulator(rig, external=False)
        for tick in range(tick_count(rig, emulator.duration)):
            emulator.tick(tick_time(rig, tick), [])
            ticks.append(
                [(t[_ERROR], t[_RANGE], row[_COMMAND], row[_GUARD]) for row, t in emulator.rows]
            )
    error, gap, command, guard = np.array(ticks, dtype=float).transpose(2, 0, 1)
    outcome = outcome_of(emulator.bridges.values())
    faults = (*outcome.faults, *outcome.failures)
    return PlatoonMotion(rig.dt, error, gap, command, bool(guard.any()), faults)


def _finite(value: float) -> float:
    """A run that has diverged ranks last."""
    return float(value) if math.isfinite(value) else 1e9
