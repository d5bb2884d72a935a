from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import columns, number, say

_RIG, _REPORT, _PAGE = "fitted.toml", "fit.json", "fit.html"
_ROWS = {
    "response_time": "lag plus delay, s",
    "tau": "  lag, s",
    "delay": "  delay, s",
    "drive_gain": "gain when driving",
    "brake_gain": "gain when braking",
    "grade_lag": "time to make up for a grade, s",
    "accel_rms": "held-out error of acceleration, m/s²",
    "speed_rms": "held-out error of speed after 5 s, m/s",
}


def _name(flag: str, text: str) -> Any:
    return Option(flag, metavar="NAME", help=f"{text} A column, or a log's MESSAGE.Signal.")


def command(
    log: Annotated[
        list[Path],
        Option("--log", metavar="FILE", help="A CAN log, a run's folder or a table. Repeatable."),
    ],
    rig: Annotated[
        str | None, Argument(metavar="[RIG]", help="The car's rig. Only a CAN log needs one.")
    ] = None,
    accel: Annotated[str | None, _name("--command", "The acceleration command.")] = None,
    speed: Annotated[str | None, _name("--speed", "The measured speed.")] = None,
    active: Annotated[str | None, _name("--active", "1 while the command is in control.")] = None,
    grade: Annotated[str | None, _name("--grade", "The grade, or a file that holds it.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the plot here: .html, .png, .svg.")
    ] = None,
    settings: o.Settings = None,
    files: o.Files = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Fit a car's response to an acceleration command, and write a rig that emulates it."""
    from hil.fit.session import fit_car
    from hil.fit.sources import SignalNames
    from hil.record.folder import check_free, results_folder, write_json, write_text
    from hil.report.fit import plot_fit
    from hil.report.image import check_image
    from hil.report.page import is_page
    from hil.rig.derive import tables_text
    from hil.rig.load import load_rig, override
    from hil.rig.tables import parse_settings

    written = [_RIG, _REPORT, _PAGE]
    check_free(out, written)
    if plot and not is_page(plot):
        check_image(plot)
    overrides, rig = parse_settings(settings or []), rig or _rig_of_runs(log)
    loaded = load_rig(rig, overrides, files=files or []) if rig else None
    result = fit_car(loaded, log, SignalNames(accel, speed, active, grade))
    fitted = result.rig if loaded else override(result.rig, overrides)
    folder = results_folder(out, "fit", written)
    summary = result.summary | {"folder": str(folder), "files": written}
    write_text(folder / _RIG, tables_text(fitted.tables))
    write_json(folder / _REPORT, summary)
    for path in filter(None, (folder / _PAGE, plot)):
        plot_fit(result, path)
    if as_json:
        say_json(summary)
    else:
        say("\n".join(_describe(summary)))
    raise typer.Exit(0 if summary["passed"] else 1)


def _rig_of_runs(logs: list[Path]) -> str | None:
    folder = next(filter(Path.is_dir, logs), None)
    if folder and not (folder / "rig.toml").is_file():
        raise HilError(f"{folder}: not a run, since it holds no rig.toml; name a file in it")
    return str(folder) if folder else None


def _describe(found: dict[str, Any]) -> list[str]:
    rows = [
        [title, number(found["fitted"][key], 3), number(found["unfitted"][key], 3)]
        for key, title in _ROWS.items()
        if key != "grade_lag" or found["grade_known"]
    ]
    lines = [columns([["", "fitted", "not fitted"], *rows]), ""]
    lines += [
        f"held out {part['name']} ({part['seconds']:g} s): {number(part['accel_rms'], 3)} m/s², "
        f"{number(part['speed_rms'], 3)} m/s"
        for part in found["held_out"]["parts"]
    ]
    lines += [f"left out {seconds:.1f} s: {why}" for why, seconds in found["left_out"].items()]
    if found["inputs"]:
        rows = [
            [name, f"{one['rate_hz']:g}", f"{one['step']:.3g}", number(one["noise"], 4)]
            for name, one in found["inputs"].items()
        ]
        lines += ["", columns([["input, in SI units", "rate, Hz", "step", "noise"], *rows]), ""]
    if found["kept"] == "unfitted":
        lines.append("The fit is no better on held-out data, so the rig keeps the unfitted model.")
    elif not found["gains_fitted"]:
        lines.append(
            "Fitting the gains too did not lower the held-out error, so they are unchanged."
        )
    lines += [f"failed {failure}" for failure in found["failures"]]
    verdict = "PASSED" if found["passed"] else "FAILED"
    return [*lines, "wrote " + ", ".join(found["files"]), f"{verdict}  {found['folder']}"]
