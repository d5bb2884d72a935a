"""The signals of one run, or of several, against time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.core.errors import HilError, suggest
from hil.core.rows import STATE_PREFIX
from hil.record.columns import UNITS, numbers_of
from hil.record.run import Columns
from hil.report.chart import COLORS, GREY, Chart, Dash, Line, Panel, Spans, color
from hil.report.decimate import decimate, join
from hil.report.source import Source

_POINTS = 250_000  # in all, which a browser draws in about a second
_FINEST = 2000  # spans closer than this share of the axis are drawn as one
_WAKING = 0.1  # s of standby at the start, until the first frames come, that is not worth a shade
_MODES = {
    "standby": "#afb8c1",
    "active": "#8fd0a5",
    "cruise": "#6cb6ff",
    "fallback": "#f2b33d",
    "override": "#b392f0",
    "stopping": "#f0803c",
    "fault": "#cf222e",
}
_INJECTED, _GUARD = "#6e5a7e", "#a40e26"

# By name: the title, then each line's column, dash, role and scale.
_Part = tuple[str, Dash, str, float]
_PANELS: dict[str, tuple[str, list[_Part]]] = {
    "gap": ("Gap, m", [("range", "solid", "", 1)]),
    "error": ("Spacing error, m (positive is too close)", [("spacing_error", "solid", "", 1)]),
    "speed": ("Speed, m/s", [("speed", "solid", "", 1)]),
    "accel": (
        "Acceleration, m/s²",
        [("accel", "solid", "actual", 1), ("accel_cmd", "dot", "requested", 1)],
    ),
    "throttle": ("Throttle, %", [("throttle", "solid", "", 100)]),
    "brake_torque": (
        "Brake torque, N·m",
        [
            ("brake_torque", "solid", "T_br actual", 1),
            ("brake_demand", "dash", "T_bd demanded", 1),
            ("brake_cmd", "dot", "T_bc commanded", 1),
        ],
    ),
    "brake": ("Brake pedal, %", [("brake", "solid", "", 100)]),
    "force": ("Force command, N", [("force_cmd", "solid", "", 1)]),
    "current": ("Current command, A", [("current_cmd", "solid", "", 1)]),
}


@dataclass(frozen=True)
class Selection:
    """What to show. Where a field is empty, the report chooses."""

    followers: Sequence[int] = ()
    panels: Sequence[str] = ()
    start: float = -math.inf
    end: float = math.inf


@dataclass(frozen=True)
class _Car:
    label: str
    color: str
    index: int
    rows: Columns


def timeline(sources: Sequence[Source], selection: Selection) -> Chart | None:
    """None if no run has a trace."""
    traced = [source for source in sources if source.trace]
    if not traced:
        return None
    cars = _cars(sources, traced, selection)
    start = min(car.rows["t"][0] for car in cars)
    end = max(max(car.rows["t"][-1] for car in cars), start + 1e-3)
    lanes = {car.label: _modes(car.rows, (end - start) / _FINEST) for car in cars}
    for source in traced:
        if faults := _faults(source, start, min(end, source.trace["t"][-1])):
            lanes[f"{source.name}: injected" if sources[1:] else "injected"] = faults
    shaded: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for spans in (spans for lane in lanes.values() for spans in lane):
        waking = spans.label == "standby" and spans.times[-1][1] < _WAKING
        if spans.label != "active" and not waking:
            shaded.setdefault((spans.label, spans.color), []).extend(spans.times)
    shades = [Spans(*key, join(times, (end - start) / 200)) for key, times in shaded.items()]
    panels = _panels(cars, selection.panels, with_leader=len(sources) == 1)
    drawn = max((len(line.x) for panel in panels for line in panel.lines), default=0)
    thinned = drawn < max(len(car.rows["t"]) for car in cars)
    return Chart("Signals", "Time, s", panels, "linear", (start, end), lanes, shades, thinned)


def _cars(sources: Sequence[Source], traced: list[Source], selection: Selection) -> list[_Car]:
    known = sorted({index for source in traced for index in source.followers})
    for index in selection.followers:
        if index not in known:
            raise HilError(
                f"--vehicle {index}: no trace has that follower; choose from {known[0]} to "
                f"{known[-1]}"
            )
    wanted = sorted(set(selection.followers)) or _default_followers(
        traced, several=len(sources) > 1
    )
    cars: list[_Car] = []
    for number, source in enumerate(sources):
        own = [index for index in wanted if index in source.followers]
        for index in own or ([] if selection.followers else source.followers[:1]):
            rows = source.rows(index, selection.start, selection.end)
            label = f"{source.name}: follower {index}" if sources[1:] else f"follower {index}"
            if len(rows["t"]):
                cars.append(_Car(label, color(len(cars) if wanted[1:] else number), index, rows))
    if not cars:
        last = max(source.trace["t"].max() for source in traced)
        raise HilError(f"--start, --end: no row lies between them; choose from 0 to {last:g} s")
    return cars


def _default_followers(sources: list[Source], several: bool) -> list[int]:
    """As many followers as the eye can tell apart, and always the one with the largest error."""
    everyone = sorted(set.intersection(*(set(source.followers) for source in sources)))
    everyone = everyone or sources[0].followers
    worst = max(everyone, key=lambda n: max(source.peaks.get(n, 0.0) for source in sources))
    if several:
        return [worst]
    if len(everyone) <= len(COLORS):
        return everyone
    gaps = [(car.get("min_gap"), car["index"]) for car in sources[0].summary["vehicles"]]
    closest = min((g for g in gaps if g[0] is not None and g[1] in everyone), default=(0, worst))
    spread = np.linspace(0, len(everyone) - 1, len(COLORS) - 2).round().astype(int)
    return sorted({worst, closest[1], *(everyone[n] for n in spread)})


def _panels(cars: list[_Car], wanted: Sequence[str], with_leader: bool) -> list[Panel]:
    recipes = dict(_PANELS)
    for name in (name for car in cars for name in car.rows if name.startswith(STATE_PREFIX)):
        recipes[name] = f"Law state: {name.removeprefix(STATE_PREFIX)}", [(name, "solid", "", 1)]
    usual = list(recipes)
    # Any other column is plotted when it is asked for. A law's state needs no prefix.
    for column in (column for car in cars for column in car.rows):
        title = f"{column}, {UNITS[column]}" if UNITS.get(column, "1") != "1" else column
        recipes.setdefault(column, (title, [(column, "solid", "", 1)]))
    wanted = [
        n if n in recipes or STATE_PREFIX + n not in recipes else STATE_PREFIX + n for n in wanted
    ]
    recipes = {name: recipes[name] for name in recipes if wanted or name in usual}
    found = {
        name: [
            (car, part)
            for car in cars
            for part in parts
            if part[0] in car.rows and np.isfinite(numbers_of(car.rows, part[0])).any()
        ]
        for name, (_, parts) in recipes.items()
    }
    names = [name for name in found if found[name]]
    for name in wanted:
        if name not in names:
            raise HilError(f"--panel {name}: the trace has no such signal; {suggest(name, names)}")
    if "brake_torque" in names and "brake" in names:
        names.remove("brake")  # the pedal is only T_bc on another scale
    names = list(dict.fromkeys(wanted)) or names
    most = max(_POINTS // (1 + sum(len(found[name]) for name in names)), 2000)
    panels = []
    for name in names:
        lines = []
        for car, (column, dash, role, scale) in found[name]:
            points = decimate(car.rows["t"], scale * numbers_of(car.rows, column), most)
            lines.append(Line(car.label, car.color, *points, dash, role))
        first = cars[0]
        if name == "speed" and with_leader and "range_rate" in first.rows:
            ahead = decimate(first.rows["t"], first.rows["speed"] + first.rows["range_rate"], most)
            lines.insert(0, Line(f"car ahead of {first.index}", GREY, *ahead))
        panels.append(Panel(recipes[name][0], lines))
    return panels


def _modes(rows: Columns, within: float) -> list[Spans]:
    t = rows["t"]
    held = {(mode, paint): rows["mode"] == mode for mode, paint in _MODES.items()}
    if "guard" in rows:
        held["guard brakes", _GUARD] = rows["guard"] > 0
    lane = []
    for key, mask in held.items():
        edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
        if len(edges):
            pairs = t[np.minimum(edges, len(t) - 1)].reshape(-1, 2).tolist()
            lane.append(Spans(*key, join([(a, b) for a, b in pairs], within)))
    return lane


def _faults(source: Source, start: float, end: float) -> list[Spans]:
    # The rig of `hil run` or `hil replay` may list faults, but only the emulator injects them.
    if source.summary.get("command") in ("run", "replay"):
        return []
    times: dict[str, list[tuple[float, float]]] = {}
    for fault in source.rig.get("faults", ()):
        begins = fault.get("start", 0.0)
        span = max(begins, start), min(begins + fault.get("duration", math.inf), end)
        who = f"at follower {fault['vehicle']}" if "vehicle" in fault else ""
        label = " ".join(str(x) for x in (fault.get("kind"), fault.get("target"), who) if x)
        if span[0] < span[1]:
            times.setdefault(label, []).append(span)
    return [Spans(label, _INJECTED, spans) for label, spans in times.items()]
