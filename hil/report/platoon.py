"""The separate runs of a platoon's cars as one run, on the time axis of the foremost car."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from hil.buses.radio_frames import CLOCK, CLOCK_ID
from hil.core.errors import warn
from hil.record.run import Columns
from hil.report.source import Source
from hil.rig.radio_config import RADIO_BUS

_CLOCK_LINE = f" {RADIO_BUS} {CLOCK_ID:03X}#"


def join_platoon(sources: Sequence[Source], folders: Sequence[Path]) -> Source | None:
    """None unless the runs have heard one another by radio."""
    if len(sources) < 2 or not all(s.trace and "radio" in s.rig for s in sources):
        return None
    pairs = sorted(zip(sources, folders, strict=True), key=lambda pair: pair[0].followers)
    sources, clocks = [source for source, _ in pairs], [_clocks(folder) for _, folder in pairs]
    shifts = _shifts(clocks)
    if len(shifts) < len(sources):
        if len(shifts) > 1:
            warn("some of these runs never heard the others, so each keeps its own time axis")
        return None
    trace = _joined_trace(sources, shifts)
    cars = {car["index"]: car for source in sources for car in source.summary["vehicles"]}
    events = [
        event | {"t": event["t"] + shifts[n]}
        for n, source in enumerate(sources)
        for event in source.summary["events"]
    ]
    followers = np.unique(trace["vehicle"]).tolist()
    growth = error_growth(trace, [index for index in followers if index])
    summary = {
        "passed": all(source.summary["passed"] for source in sources),
        "failures": [f"{s.name}: {text}" for s in sources for text in s.summary["failures"]],
        "vehicles": list(cars.values()),
        "events": sorted(events, key=lambda event: event["t"]),
        "buses": {
            f"{s.name}: {bus}": counts
            for s in sources
            for bus, counts in s.summary.get("buses", {}).items()
        },
        "platoon": {
            "offsets": {source.name: shifts[n] for n, source in enumerate(sources)},
            "growth": growth,
        },
    }
    peaks = {car["vehicle"]: car["peak"] for car in growth}
    return Source("platoon", summary, sources[-1].rig | {"faults": []}, trace, followers, peaks)


def error_growth(trace: Columns, followers: list[int]) -> list[dict[str, Any]]:
    """Each follower's spacing error and its ratio to the one ahead, while all are active."""
    cars = [trace["vehicle"] == index for index in followers]
    times, active = trace["t"], trace["mode"] == "active"
    for car in cars:
        own = (trace["mode"][car] == "active").astype(float)
        active = active & (np.interp(times, times[car], own, left=0, right=0) == 1)
    growth: list[dict[str, Any]] = []
    for index, car in zip(followers, cars, strict=True):
        errors = trace["spacing_error"][car & active]
        if not len(errors := errors[np.isfinite(errors)]):
            return []
        found = {"peak": float(np.abs(errors).max()), "rms": float(np.sqrt(np.mean(errors**2)))}
        ahead = growth[-1] if growth else {}
        ratios = {f"{k}_ratio": v / ahead[k] if ahead.get(k) else None for k, v in found.items()}
        growth.append({"vehicle": index, **found, **ratios})
    return growth


def _clocks(folder: Path) -> dict[int, float]:
    """For each session that a run heard: the run's time, less that session's."""
    samples: dict[int, list[float]] = {}
    try:
        with (folder / "can.log").open(errors="replace") as log:
            for line in log:
                stamp, found, data = line.partition(_CLOCK_LINE)
                if found and len(data.strip()) >= 2 * CLOCK.size:
                    session, ms = CLOCK.unpack(bytes.fromhex(data[: 2 * CLOCK.size]))
                    samples.setdefault(session, []).append(float(stamp.strip("()")) - ms / 1000)
    except (OSError, ValueError) as error:
        warn(f"{folder / 'can.log'}: cannot be read to its end ({error})")
    return {session: median(offsets) for session, offsets in samples.items()}


def _shifts(clocks: list[dict[int, float]]) -> dict[int, float]:
    """What to add to each run's time, for those that share a session with the first, or so on."""
    shifts, reached = {0: 0.0}, [0]
    for known in reached:
        for n, heard in enumerate(clocks):
            if n not in shifts and (shared := heard.keys() & clocks[known].keys()):
                shifts[n] = shifts[known] + median(clocks[known][s] - heard[s] for s in shared)
                reached.append(n)
    return shifts


def _joined_trace(sources: Sequence[Source], shifts: dict[int, float]) -> Columns:
    traces = [s.trace | {"t": s.trace["t"] + shifts[n]} for n, s in enumerate(sources)]
    joined = {
        name: np.concatenate([one.get(name, np.full(len(one["t"]), np.nan)) for one in traces])
        for name in dict.fromkeys(name for one in traces for name in one)
    }
    order = np.argsort(joined["t"], kind="stable")
    return {name: column[order] for name, column in joined.items()}
