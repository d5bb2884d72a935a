from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import columns, note, say

_TOP_SPEED, _DURATION = 14.0, 600.0


def command(
    rig: Annotated[
        str | None, Argument(metavar="[RIG]", help="A TOML file, or a name from `hil list`.")
    ] = None,
    log: Annotated[
        Path | None, Option("--log", metavar="LOG", help="Fit this CAN log or run folder.")
    ] = None,
    arm: Annotated[
        bool, Option("--arm", help="Drive a sweep on the rig's buses. The car will move.")
    ] = False,
    sim: Annotated[bool, Option("--sim", help="Drive the sweep on the emulator instead.")] = False,
    repair: Annotated[
        Path | None, Option(metavar="FILE", help="Make invertible maps of this table or map.")
    ] = None,
    top_speed: Annotated[
        float | None, Option(metavar="M/S", help=f"Of the sweep. Default: {_TOP_SPEED:g}.")
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help=f"Of the sweep. Default: {_DURATION:g}.")
    ] = None,
    throttle: Annotated[
        str | None, Option(metavar="MESSAGE.Signal", help="The pedal in a log of a human driver.")
    ] = None,
    brake: Annotated[str | None, Option(metavar="MESSAGE.Signal", help="Likewise.")] = None,
    settings: o.Settings = None,
    files: o.Files = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: Annotated[
        bool, Option("--no-trace", help="Drop a sweep's trace and frames, once they are fitted.")
    ] = False,
) -> None:
    """Fit pedal maps, lag and delay, from a log or by driving a sweep."""
    sweep = arm or sim
    if sum(map(bool, (log, sweep, repair))) != 1:
        raise HilError(
            "give one of --log LOG, --sim (a sweep on the emulator), --arm (a sweep that moves "
            "the car) and --repair FILE"
        )
    if not sweep and (top_speed, duration) != (None, None):
        raise HilError("--top-speed and --duration are for a sweep; remove them")
    if (throttle or brake) and not (throttle and brake and log):
        raise HilError("--throttle and --brake go together, with --log; give all three")
    if bool(rig) == bool(repair):
        raise HilError("--repair takes no rig; remove it" if rig else "name the car's rig")

    if repair:
        from hil.calibrate.repair import repair as repair_table

        result = repair_table(repair, out)
    else:
        from hil.calibrate import session
        from hil.calibrate.rigs import open_rig
        from hil.rig.tables import parse_settings

        loaded = open_rig(str(rig), parse_settings(settings or []), files or [], sim)
        if log:
            pedals = (throttle, brake) if throttle and brake else None
            result = session.from_log(loaded, log, out, pedals)
        else:
            top = _TOP_SPEED if top_speed is None else top_speed
            seconds = _DURATION if duration is None else duration
            note(f"Sweeping for {seconds:g} s, from rest up to {top:g} m/s.")
            result = session.from_sweep(loaded, top, seconds, o.output(out, no_trace), sim)
    if as_json:
        say_json(result)
    else:
        lines = _repaired(result) if repair else _fitted(result)
        if "files" in result:
            lines.append("wrote " + ", ".join(result["files"]))
        say(
            "\n".join([*lines, f"{'PASSED' if result['passed'] else 'FAILED'}  {result['folder']}"])
        )
    raise typer.Exit(0 if result["passed"] else 1)


def _repaired(result: dict[str, Any]) -> list[str]:
    lines = [
        f"moved {result['changed']} of {result['points']} points, by {result['rms_change']:.3f} "
        f"m/s² RMS over all; filled {result['filled']} cells that had no point"
    ]
    if result["largest"]:
        rows = [[f"{value:.3f}" for value in change.values()] for change in result["largest"]]
        lines += ["the largest changes:", columns([list(result["largest"][0]), *rows], left=0)]
    return lines


def _fitted(result: dict[str, Any]) -> list[str]:
    lines = []
    for name in ("accel_map", "brake_map") if "tau" in result else ():
        grid = result[name]
        bare = {(cell["pedal"], cell["speed"]) for cell in grid["uncovered"]}
        rows = [
            [f"{pedal:.2f}", *("-" if (pedal, v) in bare else "#" for v in grid["speeds"])]
            for pedal in grid["pedals"]
        ]
        lines += [
            f"{name}: {len(bare)} of {len(rows) * len(grid['speeds'])} cells are uncovered (-), "
            "and filled from their neighbours",
            columns([["pedal \\ m/s", *(f"{v:.1f}" for v in grid["speeds"])], *rows]),
        ]
    if lines:
        lines.append(
            f"lag {result['tau']:.3f} s, delay {result['delay']:.3f} s, from "
            f"{result['seconds']:.0f} s. Held-out error {result['rms_error']:.3f} m/s² RMS; "
            f"without the fit, {result['unfitted']['accel_rms']:.3f}"
        )
        if result["kept"] == "unfitted":
            lines.append("The fit is no better, so calibrated.toml keeps the rig's own maps.")
    return lines + [f"failed {failure}" for failure in result["failures"]]
