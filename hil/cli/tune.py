from typing import Annotated, Any

import typer
from typer import Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import columns, note, number, say

_RIG, _REPORT = "tuned.toml", "tune.json"


def command(
    rig: o.RigName,
    delay_margin: Annotated[
        float, Option(metavar="SECONDS", help="The gains must hold with this much more delay.")
    ] = 0.05,
    mass_margin: Annotated[
        float, Option(metavar="SHARE", help="And in a car that is this much heavier or lighter.")
    ] = 0.1,
    max_noise: Annotated[
        float, Option(metavar="M/S²", help="RMS of the command in steady driving, at most.")
    ] = 0.15,
    lead_decel: Annotated[
        float | None,
        Option(metavar="M/S²", help="In the emergency stop. Default: as hard as this car brakes."),
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME", help="Search only the parameters named so.")
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave this parameter, or `gap`, as it is.")
    ] = None,
    search_time: Annotated[
        float, Option(metavar="SECONDS", help="The CPU time that the search may take.")
    ] = 20.0,
    settings: o.Settings = None,
    files: o.Files = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Find string-stable gains and the shortest spacing for the rig's law, car and sensors."""
    from hil.record.folder import check_free, results_folder, write_json, write_text
    from hil.rig.derive import tables_text
    from hil.rig.load import load_rig
    from hil.rig.tables import parse_settings
    from hil.tune.goal import make_goal
    from hil.tune.session import Freedom, tune

    if not search_time >= 0:
        raise HilError(f"--search-time: {search_time:g} is not a time; give seconds")
    check_free(out, [_RIG, _REPORT])
    loaded = load_rig(rig, parse_settings(settings or []), files=files or [])
    goal = make_goal(loaded, delay_margin, mass_margin, max_noise, lead_decel)
    summary, tuned = tune(loaded, goal, Freedom(vary or [], keep or [], search_time), note)
    folder = results_folder(out, "tune", [_RIG, _REPORT])
    summary |= {"folder": str(folder), "files": [_RIG, _REPORT] if tuned else [_REPORT]}
    if tuned:
        write_text(folder / _RIG, tables_text(tuned.tables))
    write_json(folder / _REPORT, summary)
    if as_json:
        say_json(summary)
    else:
        say("\n".join(_describe(summary)))
    raise typer.Exit(0 if summary["passed"] else 1)


def _describe(found: dict[str, Any]) -> list[str]:
    goal = found["goal"]
    sides = {name: _column(found[name]) for name in ("before", "after") if found[name]}
    rows = [[title, *(side[title] for side in sides.values())] for title in sides["before"]]
    lines = [
        f"{found['law']} at {goal['speed']:g} m/s, with margins of {goal['delay_margin']:g} s on "
        f"delay and ±{100 * goal['mass_margin']:g} % on mass. In the emergency stop the leader "
        f"brakes at {goal['lead_decel']:g} m/s².",
        "",
        columns([["", *sides], *rows]),
        "",
    ]
    if found["cut_short"]:
        lines.append("The search ran out of time. A longer --search-time may find better gains.")
    if not found["passed"]:
        lines.append(f"No gains were found that meet the goal, among {found['candidates']} tried.")
        if not found["after"]:
            lines.append("The table shows only the rig's own gains, not the best that were tried.")
        lines += [f"With the best of them, {failure}." for failure in found["failures"]]
        lines += ["What would help:", *(f"- {remedy}" for remedy in found["remedies"])]
    verdict = "PASSED" if found["passed"] else "FAILED"
    return [*lines, "wrote " + ", ".join(found["files"]), f"{verdict}  {found['folder']}"]


def _column(side: dict[str, Any]) -> dict[str, str]:
    peaks = side["peak_errors"]
    return {name: _value(value) for name, value in side["controller"].items()} | {
        "gap at this speed, m": number(side["steady_gap"]),
        "string stable with the margins": "yes" if side["string_stable"] else "no",
        "worst growth per car, ρ": number(side["rho"], 3),
        "peak error of the first and last car, m": f"{peaks[0]:.2f}, {peaks[-1]:.2f}",
        "noise of the command, m/s²": number(side["command_noise"], 3),
        "least gap in an emergency stop, m": number(side["emergency_min_gap"]),
    }


def _value(value: Any) -> str:
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list) else f"{value:g}"
