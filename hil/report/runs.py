"""The page of one run, or of several to compare."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hil.report.chart import Chart
from hil.report.overview import lateness_chart, string_chart
from hil.report.page import Html, badge, plot, section, table, tag
from hil.report.source import Source
from hil.rig.tables import flatten

_MOST_EVENTS = 500
_FIGURES = {
    "final_mode": "Last mode",
    "peak_spacing_error": "Peak error, m",
    "min_gap": "Least gap, m",
    "min_accel": "Least accel., m/s²",
    "max_accel": "Greatest accel., m/s²",
    "max_jerk": "Greatest jerk, m/s³",
    "guard_time": "Guard, s",
    "pedal_switches": "Pedal switches",
    "throttle_travel": "Throttle travel, strokes",
    "brake_travel": "Brake command travel, N·m",
}
_Row = dict[str, object]


def run_page(sources: Sequence[Source], signals: Chart | None) -> list[Html | None]:
    pair = [string_chart(sources), lateness_chart(sources)]
    return [
        *map(_verdict, sources),
        _differences(sources),
        _input_differences(sources),
        _signals(sources, signals),
        tag("div", *(section(chart.title, plot(chart)) for chart in pair if chart), class_="pair"),
        _listing("Growth of the spacing error, while all followers are active", sources, _growth),
        _listing("Followers", sources, _followers),
        _listing("Events", sources, _events),
        _listing("Timing", sources, _timing),
        _listing("Bus health", sources, lambda summary: _counts(summary, "buses", "Bus")),
        _listing("Messages read", sources, lambda summary: _counts(summary, "messages", "Message")),
    ]


def _verdict(source: Source) -> Html:
    summary = source.summary
    passed = bool(summary["passed"])
    facts = [
        summary.get("command") and f"hil {summary['command']}",
        summary.get("level") and f"{summary['level']} level",
        (law := source.setting("controller", "law")) and f"law {str(law).rpartition('/')[2]}",
        (rate := source.setting("loop", "rate_hz")) and f"{rate:g} Hz",
        summary.get("duration") and f"{summary['duration']:g} s",
        summary.get("version") and f"release {summary['version']}",
        summary.get("date"),
        summary.get("armed") is False and "not armed: nothing was sent",
        summary.get("interrupted") and f"ended by {summary['interrupted']}",
    ]
    checks = [
        (badge(check["passed"], "met", "unmet"), f"expect.{check['name']}", check["found"])
        for check in summary.get("expectations", ())
    ]
    others = [text for text in summary.get("failures", ()) if not text.startswith("expect.")]
    return tag(
        "header",
        tag("h1", badge(passed, "PASSED", "FAILED"), source.name),
        tag("p", source.rig.get("title")),
        tag("p", " · ".join(str(fact) for fact in facts if fact), class_="quiet"),
        tag("div", *(tag("div", tag("b", v), k) for k, v in _headlines(source)), class_="tiles"),
        *(tag("p", badge(False, "", "failed"), " ", text) for text in others),
        table(["Result", "Expectation", "Found"], checks) if checks else None,
        *(tag("p", "Warning: ", text, class_="quiet") for text in summary.get("warnings", ())),
        class_="good" if passed else "bad",
    )


def _headlines(source: Source) -> Iterator[tuple[str, str]]:
    if source.peaks:
        yield "peak spacing error", f"{max(source.peaks.values()):.3g} m"
    for label, key, unit in (
        ("least gap", "min_gap", "m"),
        ("least acceleration", "min_accel", "m/s²"),
    ):
        if known := [car[key] for car in source.summary["vehicles"] if car.get(key) is not None]:
            yield label, f"{min(known):.3g} {unit}"
    if "granted" in source.summary:
        timing = source.summary["timing"]
        yield "p99 lateness", f"{timing['lateness_us']['p99']:.0f} µs"
        yield "ticks missed", f"{timing['missed']} of {timing['ticks']}"


def _differences(sources: Sequence[Source]) -> Html | None:
    return _differing("Where the rigs differ", sources, [_settings(source) for source in sources])


def _input_differences(sources: Sequence[Source]) -> Html | None:
    inputs = [_inputs(source.summary) for source in sources]
    if unknown := [source.name for source in sources if "files" not in source.summary]:
        note = f"No digests were kept for {', '.join(unknown)}, so the files cannot be compared."
        return section("Input files", tag("p", note, class_="quiet")) if sources[1:] else None
    return _differing("Where the input files and the software differ", sources, inputs)


def _inputs(summary: dict[str, Any]) -> dict[str, str]:
    files = {
        f"{f['key']}: {f['name']}": f"SHA-256 {f['sha256'][:12]}" for f in summary.get("files", ())
    }
    return {"release": summary.get("version", ""), **summary.get("libraries", {}), **files}


def _differing(title: str, sources: Sequence[Source], rigs: list[dict[str, str]]) -> Html | None:
    keys = sorted({key for rig in rigs for key in rig} - {"title"})
    rows = [(key, *(rig.get(key) for rig in rigs)) for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    head = ["Key", *(source.name for source in sources)]
    return section(title, table(head, rows)) if rows else None


def _settings(source: Source) -> dict[str, str]:
    flat = flatten(source.rig).items()
    return {key: json.dumps(value, default=str, ensure_ascii=False) for key, value in flat}


def _signals(sources: Sequence[Source], signals: Chart | None) -> Html:
    notes = [f"{source.name} has no trace to plot." for source in sources if not source.trace]
    if signals:
        notes.append("Drag to zoom in time, and double-click to go back. Click a name to hide it.")
        if signals.thinned:
            notes.append("Lines are thinned, with peaks kept; --start and --end give more detail.")
        count = sum(len(source.followers) for source in sources)
        shown = sum(not name.endswith("injected") for name in signals.lanes)
        if shown < count:
            notes.append(f"{shown} of {count} traces are shown; --vehicle N chooses others.")
    return section("Signals", tag("p", " ".join(notes), class_="quiet"), signals and plot(signals))


def _listing(
    title: str, sources: Sequence[Source], rows_of: Callable[[dict[str, Any]], Iterator[_Row]]
) -> Html | None:
    rows: list[_Row] = []
    for source in sources:
        lead: _Row = {"Run": source.name} if sources[1:] else {}
        rows += [lead | row for row in rows_of(source.summary)]
    head = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key) for key in head] for row in rows]
    return section(title, table(head, cells)) if rows else None


def _followers(summary: dict[str, Any]) -> Iterator[_Row]:
    for car in summary["vehicles"]:
        yield {"Follower": car["index"]} | {label: car.get(key) for key, label in _FIGURES.items()}


def _growth(summary: dict[str, Any]) -> Iterator[_Row]:
    labels = {
        "vehicle": "Follower",
        "peak": "Peak, m",
        "peak_ratio": "Peak ÷ that of the car ahead",
    }
    labels |= {"rms": "RMS, m", "rms_ratio": "RMS ÷ that of the car ahead"}
    for car in summary.get("platoon", {}).get("growth", ()):
        yield {label: car[key] for key, label in labels.items()}


def _events(summary: dict[str, Any]) -> Iterator[_Row]:
    events = summary.get("events", [])
    if len(events) > _MOST_EVENTS:
        events = [event for event in events if event["reason"] != "engaged"]
    for e in events[:_MOST_EVENTS]:
        time = f"{e['t']:.2f}"
        yield {"Time, s": time, "Follower": e["vehicle"], "Mode": e["mode"], "Reason": e["reason"]}
    if len(events) > _MOST_EVENTS:
        yield {"Reason": f"… and {len(events) - _MOST_EVENTS} more in summary.json"}


def _timing(summary: dict[str, Any]) -> Iterator[_Row]:
    """A simulated clock is never late, so only runs on the wall clock have a row."""
    if granted := summary.get("granted"):
        timing = summary["timing"]
        spread = "{p50:.0f} / {p99:.0f} / {max:.0f}"
        yield {
            "Ticks": timing["ticks"],
            "Missed": _alarming(timing["missed"]),
            "Lateness p50 / p99 / max, µs": spread.format(**timing["lateness_us"]),
            "Compute p50 / p99 / max, µs": spread.format(**timing["compute_us"]),
            "Real-time priority": granted.get("priority") or "none",
        }


def _counts(summary: dict[str, Any], key: str, label: str) -> Iterator[_Row]:
    for name, counts in summary.get(key, {}).items():
        yield {label: name} | {
            kind.replace("_", " ").capitalize(): (
                count if kind in ("frames", "received", "sent") else _alarming(count)
            )
            for kind, count in counts.items()
        }


def _alarming(count: int) -> object:
    return badge(False, "", str(count)) if count else count
