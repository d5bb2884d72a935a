import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import columns, note, say

if TYPE_CHECKING:
    from hil.sweep.store import Sweep

_MOST_SHOWN = 3  # failed cases
_NOTE_EVERY = 5.0  # s, where there is no terminal


def command(
    rig: o.RigName,
    axis: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="A,B,C or LOW:HIGH:COUNT; with --draws also LOW:HIGH."),
    ] = None,
    orders: Annotated[bool, Option("--orders", help="Try the cars in every order.")] = False,
    draws: Annotated[
        int | None, Option(metavar="N", help="Run N random cases, in place of all.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the draws. Default: 1.")] = None,
    level: Annotated[
        str | None, Option(metavar="frames|model", help="Default: the rig's, or frames.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, max=1024, help="Processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0.001, max=1e6, help="Give up a case that takes longer."),
    ] = None,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: Annotated[
        Path | None,
        o.out_option("An earlier sweep's folder resumes it. Default: under runs/."),
    ] = None,
    as_json: o.Json = False,
    no_trace: o.Traceless = False,
) -> None:
    """Run a rig over a grid, random draws or vehicle orders, into one table."""
    from hil.rig.load import load_rig
    from hil.rig.schema import Campaign
    from hil.rig.tables import flatten, parse_settings
    from hil.rig.validate import validate
    from hil.sweep.campaign import Sweeper
    from hil.sweep.plan import parse_axes

    if jobs and scheduler:
        raise HilError("--jobs: a cluster sets its own number of workers; remove it")
    settings = [*(settings or []), *([] if duration is None else [f"scenario.duration={duration}"])]
    overrides = parse_settings(settings)
    loaded = load_rig(rig, overrides, files=files or [])
    table: dict[str, Any] = loaded.sweep.model_dump() if loaded.sweep else {}
    if axis or orders:
        table |= {"axes": parse_axes(axis or []), "orders": orders, "draws": None}
    given = {"draws": draws, "seed": seed, "level": level}
    table |= {name: value for name, value in given.items() if value is not None}
    repeat = ["hil", "sim", rig]
    for option, values in (("--files", files or []), ("--set", settings)):
        repeat += [word for value in values for word in (option, str(value))]

    campaign = validate(Campaign, table, "sweep.")
    sweeper = Sweeper(loaded, campaign, repeat, files or [], list(flatten(overrides)))
    with _progress(len(sweeper.plan.cases)) as progress:
        sweep = sweeper.run(out, jobs, scheduler, timeout, progress)
    result = _result(sweep)
    if as_json:
        say_json(result)
    else:
        say("\n".join(_describe(sweep, result)))
    raise typer.Exit(0 if result["passed"] else 1)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[Path, int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    terminal = sys.stderr.isatty()
    noted: float | None = None
    with Progress(console=Console(stderr=True), transient=True, disable=not terminal) as bar:
        task = bar.add_task("", total=total)

        def show(folder: Path, done: int, failed: int) -> None:
            nonlocal noted
            text = f"{done} of {total} cases done, {failed} failed"
            bar.update(task, completed=done, description=text)
            if noted is None or (not terminal and time.monotonic() - noted > _NOTE_EVERY):
                note(f"{folder}: {text}")
                noted = time.monotonic()

        yield show


def _result(sweep: "Sweep") -> dict[str, Any]:
    passed = sum(bool(row["passed"]) for row in sweep.rows)
    errors = sum(row["error"] is not None for row in sweep.rows)
    figures = {}
    for name in sweep.figures:
        known = [(r[name], r["case"]) for r in sweep.rows if isinstance(r[name], int | float)]
        if known:
            ends = (*min(known), *max(known))
            figures[name] = dict(zip(("min", "min_case", "max", "max_case"), ends, strict=True))
    return {
        "format": 1,
        "passed": passed == sweep.cases,
        "folder": str(sweep.path),
        "cases": sweep.cases,
        "counts": {
            "passed": passed,
            "failed": len(sweep.rows) - passed - errors,
            "crashed": errors,
            "unfinished": sweep.cases - len(sweep.rows),
        },
        "figures": figures,
    }


def _describe(sweep: "Sweep", result: dict[str, Any]) -> list[str]:
    table = [
        [name, *(f"{v:.4g}" if isinstance(v, float) else v for v in ends.values())]
        for name, ends in result["figures"].items()
    ]
    lines = [columns([["", "least", "case", "greatest", "case"], *table])] if table else []
    bad = sorted((row for row in sweep.rows if not row["passed"]), key=lambda row: not row["error"])
    for row in bad[:_MOST_SHOWN]:
        lines += [f"case {row['case']}: {row['error'] or row['verdict']}", f"  {row['command']}"]
    counts = result["counts"]
    found = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    lines.append(f"{sweep.cases} cases: {found}")
    if counts["unfinished"]:
        lines.append(f"To resume, repeat the command with --out {sweep.path}")
    return [*lines, f"{'PASSED' if result['passed'] else 'FAILED'}  {sweep.path / 'sweep.csv'}"]
