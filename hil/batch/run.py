"""A fleet's run from start to end, and each platoon's summary."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from hil.batch.fleet import Fleet
from hil.batch.validity import ValidityMonitor
from hil.record.figures import TRAVELS, Figures, plain
from hil.record.recorder import Outcome
from hil.record.timing import TimingStats
from hil.record.verdict import judge
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig

_BLOCK = 40  # ticks


class BatchRun:
    def __init__(self, rigs: Sequence[Rig]) -> None:
        self._rigs, rig = rigs, rigs[0]
        fleet = self.fleet = Fleet(rigs)
        with np.errstate(all="ignore"):
            fleet.tick(0.0)  # now, so that a law which cannot take arrays is refused at once
        self._ticks, self._done = tick_count(rig, fleet.duration), 0
        self._figures = Figures(rig.dt, rig.expect.after)
        self._validity = ValidityMonitor(
            fleet.cars, fleet.cases, rig.sensors.radar.max_range, rig.dt
        )
        self._blocks = np.empty((4, _BLOCK, fleet.size))
        self._accel = np.empty((_BLOCK, fleet.cases + fleet.size))
        self.timing = TimingStats()

    @property
    def finished(self) -> bool:
        return self._done == self._ticks

    def advance(self, each_tick: Callable[[float], None] | None = None) -> None:
        """Run one block of ticks."""
        fleet, cases = self.fleet, self.fleet.cases
        count = min(_BLOCK, self._ticks - self._done)
        times = [tick_time(self._rigs[0], k) for k in range(self._done, self._done + count)]
        (speed, gap, rate, command), accel = self._blocks[:, :count], self._accel[:count]
        with np.errstate(all="ignore"):  # a bare law may diverge, which `_validity` reports
            for n, now in enumerate(times):
                began = perf_counter()
                if now:
                    fleet.tick(now)
                self.timing.add((None, perf_counter() - began, 0))
                speed[n], gap[n], rate[n] = fleet.speed[cases:], fleet.gap, fleet.rate
                accel[n], command[n] = fleet.accel, fleet.command
                if each_tick:
                    each_tick(now)
            time = np.array(times)
            error = fleet.spacing_error(speed, gap)
            self._figures.add(time, speed, gap, rate, error, accel[:, cases:])
            self._validity.add(time, speed, gap, rate, accel, command)
        self._done += count

    def summaries(self, outcome: Outcome) -> list[dict[str, Any]]:
        """As the recorder writes them, with null for what only the frame level can count."""
        fleet, validity, cases = self.fleet, self._validity, self.fleet.cases
        figures = {
            name: list(map(plain, np.broadcast_to(values, fleet.size).tolist()))
            for name, values in self._figures.result().items()
        }
        warnings: dict[int, list[str]] = {}
        cautions = [caution for group in fleet.law_groups for caution in group.cautions]
        for place, text in sorted(cautions, key=lambda caution: caution[0]):
            warnings.setdefault(place % cases, []).append(f"follower {place // cases + 1}: {text}")
        timing = self.timing.result()
        summaries = []
        for case, rig in enumerate(self._rigs):
            vehicles = [
                {
                    "index": place // cases + 1,
                    **{name: values[place] for name, values in figures.items()},
                    "guard_time": None if place in validity.guard_acts else 0.0,
                    "pedal_switches": None,
                    **dict.fromkeys(TRAVELS),
                    "modes": ["active"],
                    "final_mode": "active",
                }
                for place in range(case, fleet.size, cases)
            ]
            failures = [text for _, text in sorted(validity.failures.get(case, {}).values())]
            summary = judge(rig.expect, vehicles, (), failures + outcome.failures)
            summary |= {
                "events": [],
                "timing": dict(timing),
                "command": "sim",
                "level": "model",
                "duration": round(self._done * rig.dt, 6),
                "warnings": warnings.get(case, []),
                **outcome.details,
                "folder": None,
            }
            summaries.append(summary)
        return summaries
