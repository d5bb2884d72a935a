"""A run's summary for people, and the exit status that goes with it."""

from typing import TYPE_CHECKING, Any, NoReturn

import typer

from hil.cli.stdout import say_json
from hil.core.terminal import car_name, columns, note, number, say

if TYPE_CHECKING:
    from hil.record.run import Run

_MOST_CARS = 12
_MOST_EVENTS = 12
_TRAVELS = {
    "throttle_travel": "throttle {:.1f} times its full travel",
    "brake_travel": "brake torque {:,.0f} N·m",
}


def conclude(run: "Run", as_json: bool) -> NoReturn:
    show(run, as_json)
    raise typer.Exit(0 if run.passed else 1)


def show(run: "Run", as_json: bool) -> None:
    for warning in run.summary.get("warnings", ()):
        note(f"warning: {warning}")
    if as_json:
        say_json(run.summary)
    else:
        say("\n".join(describe(run.summary)))


def describe(summary: dict[str, Any]) -> list[str]:
    lines = [_vehicles(summary["vehicles"])] if summary["vehicles"] else []
    lines += _travel(summary["vehicles"])
    events = [e for e in summary["events"] if e["reason"] != "engaged"]
    lines += [
        f"{e['t']:.2f} s  {car_name(e['vehicle'])}  {e['mode']}: {e['reason']}"
        for e in events[:_MOST_EVENTS]
    ]
    if len(events) > _MOST_EVENTS:
        lines.append(f"… and {len(events) - _MOST_EVENTS} more events in summary.json")
    if "granted" in summary:
        lines += _timing(summary["timing"], summary["granted"])
    lines += _refused_frames(summary) + describe_radio(summary)
    if summary.get("armed") is False:
        lines.append("Not armed: nothing was sent. can.log holds what would have been.")
    lines += [
        f"met    expect.{e['name']}: {e['found']}" for e in summary["expectations"] if e["passed"]
    ]
    lines += [f"failed {failure}" for failure in summary["failures"]]
    lines += [f"likely cause: {cause}" for cause in summary.get("causes", ())]
    folder = f"  {summary['folder']}" if summary.get("folder") else ""
    return [*lines, ("PASSED" if summary["passed"] else "FAILED") + folder]


def describe_radio(summary: dict[str, Any]) -> list[str]:
    if "radio" not in summary:
        return []
    counts = ("stale", "replayed", "reordered", "restarts")
    table = [["radio", "Hz", "loss", *counts]]
    for one in summary["radio"]["neighbours"]:
        loss = "not heard" if one["loss"] is None else f"{one['loss']:.1%}"
        table.append([one["name"], number(one["rate_hz"], 1), loss, *(one[n] for n in counts)])
    remedies = {"forged": "the same key file", "misaddressed": "the same radio.cars"}
    return [columns(table)] + [
        f"radio: {count} messages were {kind}; check that all cars have {remedy}"
        for kind, remedy in remedies.items()
        if (count := summary["radio"]["dropped"][kind])
    ]


def _vehicles(vehicles: list[dict[str, Any]]) -> str:
    table = [["follower", "last mode", "peak error m", "min gap m", "accel m/s²"]]
    for car in vehicles:
        accel = f"{number(car['min_accel'])} to {number(car['max_accel'])}"
        figures = [number(car["peak_spacing_error"], 3), number(car["min_gap"]), accel]
        table.append([str(car["index"]), car["final_mode"], *figures])
    if len(vehicles) > _MOST_CARS:
        table[_MOST_CARS - 2 : -2] = [["…", "", "", "", ""]]
    return columns(table, left=2)


def _travel(vehicles: list[dict[str, Any]]) -> list[str]:
    """How hard the commands worked the actuators of the busiest car."""
    found = [
        text.format(max(known))
        for name, text in _TRAVELS.items()
        if (known := [car[name] for car in vehicles if car.get(name) is not None])
    ]
    return [f"total movement, busiest car: {', '.join(found)}"] if found else []


def _timing(timing: dict[str, Any], granted: dict[str, Any]) -> list[str]:
    spans = {
        name: "{p50:.0f} / {p99:.0f} / {max:.0f}".format(**timing[f"{name}_us"])
        for name in ("lateness", "compute")
    }
    got = [
        f"real-time priority {granted['priority']}" if granted["priority"] else "normal priority",
        "memory locked" if granted["memory_locked"] else "memory not locked",
        "idle cores kept awake" if granted["cores_awake"] else "idle cores may sleep",
        "not pinned" if granted["cpu"] is None else f"pinned to core {granted['cpu']}",
    ]
    return [
        f"{timing['ticks']} ticks, {timing['missed']} missed; p50 / p99 / max in µs: "
        f"late {spans['lateness']}, compute {spans['compute']}",
        "ran with " + ", ".join(got),
    ]


def _refused_frames(summary: dict[str, Any]) -> list[str]:
    lines = []
    for name, counts in (*summary.get("messages", {}).items(), *summary.get("buses", {}).items()):
        bad = [
            f"{count} {kind.replace('_', ' ')}"
            for kind, count in counts.items()
            if count and kind not in ("frames", "received", "sent")
        ]
        if bad:
            lines.append(f"{name}: {', '.join(bad)}")
    return lines
