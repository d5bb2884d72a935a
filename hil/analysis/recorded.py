"""String stability as a recording shows it: how a dip in speed grows from car to car."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hil.analysis.measure import verdict_of
from hil.core.errors import HilError
from hil.formats.columns import TimeTable
from hil.formats.lookup import Array
from hil.formats.tables import words
from hil.record.run import load_run

_SPEED = re.compile(r"(?:speed|velocity|vel|v) ?(\d+)(?: |$)")
_GAP = re.compile(r"(?:ivs|gap|range|spacing) ?(\d+)(?: |$)")
_ORDER = ["vehicle", "order"]  # the title row in which OpenACC names its cars

_SMOOTHING = 0.5  # s, of the moving mean that keeps noise out of the lowest speed
_LEAST_DIP = 0.05  # share of the leader's highest speed
_LEAST_SHARE = 0.25  # of the leader's deepest dip
_ONSET = 0.1  # share of its depth at which a dip has begun
_STEADY_TIME = 2.0  # s before a dip, over which the leader's speed is taken
_LONGEST_REACTION = 15.0  # s from one car's lowest speed to the next car's
_MOVING = 0.25  # share of a car's highest speed, above which its headway counts
_STILL = 0.02  # share of the dip; a car that loses more in the last second is still slowing


@dataclass(frozen=True)
class RecordedPlatoon:
    time: Array  # s, on an even clock
    speeds: list[Array]  # the leader's first. NaN where unknown
    gaps: list[Array | None]  # in front of each follower
    names: list[str]  # the leader's first


class _Dip(NamedTuple):
    """The leader's. Places are samples."""

    onset: int
    lowest: int
    speed_before: float


def read_platoon(path: Path) -> RecordedPlatoon:
    """From a run's folder or trace, or a table with a numbered speed column for each car."""
    if path.is_dir() or (path.name == "trace.csv" and path.with_name("rig.toml").is_file()):
        return _from_run(path if path.is_dir() else path.parent)
    table = TimeTable(path)
    speeds, gaps = (_numbered(table, pattern) for pattern in (_SPEED, _GAP))
    if len(speeds) < 2 or max(speeds) - min(speeds) >= len(speeds):
        raise table.error(
            "a platoon needs a speed for each car; name the columns Speed1, Speed2 and so on, "
            "from the leader"
        )
    # OpenACC's IVS1 lies behind car 1. Other tables number a gap as the car behind it.
    behind = min(speeds) in gaps and max(speeds) not in gaps
    listed = next((r.cells[1:] for r in table.titles if words(r.cells[0]) == _ORDER), [])
    names = listed[: len(speeds)] + list(speeds.values())[len(listed) :]
    in_front = [gaps.get(n - behind) for n in list(speeds)[1:]]
    return _on_even_clock(
        table.time,
        [table.speed(name) for name in speeds.values()],
        [table.quantity(name, "length") if name else None for name in in_front],
        names,
    )


def measure_platoon(platoon: RecordedPlatoon) -> dict[str, Any]:
    """Each follower's amplification of each of the leader's dips, and its headway."""
    step = float(platoon.time[1] - platoon.time[0])
    speeds = [_smoothed(speed, round(_SMOOTHING / step)) for speed in platoon.speeds]
    dips = _dips(speeds[0], step)
    ends = [dip.lowest for dip in dips[1:]] + [2 * len(platoon.time)]
    depths = [_depths(speeds, dip, end, step) for dip, end in zip(dips, ends, strict=False)]
    cars: list[dict[str, Any]] = []
    for index, gap in enumerate(platoon.gaps, 1):
        ratios = [_ratio(depth[index], depth[index - 1]) for depth in depths]
        cars.append(
            {
                "index": index,
                "name": platoon.names[index],
                "amplification": _median([ratio for ratio in ratios if ratio is not None]),
                "amplifications": ratios,
                **_spacing(platoon.speeds[index], gap),
            }
        )
    known = [car["amplification"] for car in cars if car["amplification"] is not None]
    mean = round(float(np.prod(known) ** (1 / len(known))), 3) if known else None
    return {
        "dips": [
            {"time": round(float(platoon.time[dip.lowest]), 2), "depth": round(depth[0], 3)}
            for dip, depth in zip(dips, depths, strict=True)
        ],
        "cars": cars,
        "amplification": mean,
        "verdict": None if mean is None else verdict_of(mean),
    }


def _numbered(table: TimeTable, pattern: re.Pattern[str]) -> dict[int, str]:
    found: dict[int, str] = {}
    for name in table.names:
        if match := pattern.match(" ".join(words(name))):
            if int(match[1]) in found:
                raise table.error(f"'{found[int(match[1])]}' and '{name}' are alike; keep one")
            found[int(match[1])] = name
    return dict(sorted(found.items()))


def _from_run(folder: Path) -> RecordedPlatoon:
    """The leader has no rows, so its speed is the first follower's plus the range rate."""
    run = load_run(folder)
    indices = np.unique(run.trace["vehicle"]).tolist()
    cars = [run.vehicle(index) for index in indices]
    rows = min((len(car["t"]) for car in cars), default=0)
    if rows < 2:
        raise HilError(f"{folder}: its trace is empty; give a run that lasted longer")
    speeds = [cars[0]["speed"] + cars[0]["range_rate"], *(car["speed"] for car in cars)]
    return _on_even_clock(
        cars[0]["t"][:rows],
        [speed[:rows] for speed in speeds],
        [car["range"][:rows] for car in cars],
        ["leader", *(f"follower {index}" for index in indices)],
    )


def _on_even_clock(
    time: Array, speeds: list[Array], gaps: list[Array | None], names: list[str]
) -> RecordedPlatoon:
    count = min(round((time[-1] - time[0]) / np.median(np.diff(time))) + 1, 10 * len(time))
    clock = np.linspace(time[0], time[-1], count)

    def even(values: Array) -> Array:
        """Short breaks are bridged. Long ones stay unknown."""
        known = np.isfinite(values)
        if not known.any():
            return np.full(count, np.nan)
        at = time[known]
        after = np.minimum(np.searchsorted(at, clock), len(at) - 1)
        near = np.minimum(abs(at[after] - clock), abs(clock - at[np.maximum(after - 1, 0)]))
        bridged = near <= max(_SMOOTHING, clock[1] - clock[0])
        return np.where(bridged, np.interp(clock, at, values[known]), np.nan)

    return RecordedPlatoon(
        clock, list(map(even, speeds)), [None if gap is None else even(gap) for gap in gaps], names
    )


def _smoothed(speed: Array, length: int) -> Array:
    padded = np.pad(speed, length // 2, mode="edge")
    return np.convolve(padded, np.full(length | 1, 1 / (length | 1)), "valid")


def _dips(leader: Array, step: float) -> list[_Dip]:
    from scipy.signal import find_peaks

    known = np.flatnonzero(np.isfinite(leader))
    if not len(known) or (top := leader[known].max()) <= 0:
        return []
    speed = np.interp(np.arange(len(leader)), known, leader[known])
    # With the highest speed put after the end, a leader that stays slow has dipped too.
    places, found = find_peaks(-np.append(speed, top), prominence=_LEAST_DIP * top)
    dips: list[_Dip] = []
    for place in places[found["prominences"] >= _LEAST_SHARE * found["prominences"].max(initial=0)]:
        first = dips[-1].lowest if dips else 0
        high = speed[first:place].max()
        if high - speed[place] < _LEAST_DIP * top:
            continue  # the same dip: two equal lows with only noise between them
        onset = first + np.flatnonzero(speed[first:place] >= high - _ONSET * (high - speed[place]))
        before = speed[max(onset[-1] - round(_STEADY_TIME / step), first) : onset[-1] + 1]
        dips.append(_Dip(int(onset[-1]), int(place), float(before.max())))
    return dips


def _depths(speeds: list[Array], dip: _Dip, next_dip: int, step: float) -> list[float]:
    """How far each car falls below the leader's earlier speed. NaN if that was not recorded."""
    reach = min(round(_LONGEST_REACTION / step), (next_dip - dip.lowest) * 2 // 3)
    place, depths = dip.lowest, [dip.speed_before - float(speeds[0][dip.lowest])]
    for speed in speeds[1:]:
        # Each car is searched around the lowest point of the car ahead, since the dip travels.
        first = max(place - (dip.lowest - dip.onset), dip.onset)
        part = speed[first : place + reach + 1]
        recent = part[-round(1 / step) - 1 :]
        slowing = part.argmin() == len(part) - 1 and np.ptp(recent) > _STILL * depths[0]
        if slowing or np.isnan(part).any():
            depths.append(np.nan)
        else:
            place = first + int(part.argmin())
            depths.append(dip.speed_before - float(part.min()))
    return depths


def _ratio(depth: float, ahead: float) -> float | None:
    return round(depth / ahead, 3) if ahead > 0 and depth > 0 else None


def _spacing(speed: Array, gap: Array | None) -> dict[str, float | None]:
    if gap is None:
        return {"headway": None, "gap": None}
    moving = np.isfinite(gap) & (speed > _MOVING * np.fmax.reduce(speed, initial=0.0))
    return {"headway": _median(gap[moving] / speed[moving]), "gap": _median(gap[moving])}


def _median(values: Any) -> float | None:
    return round(float(np.median(values)), 3) if len(values) else None
