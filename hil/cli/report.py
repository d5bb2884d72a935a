import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.errors import HilError
from hil.core.terminal import say

if TYPE_CHECKING:
    from hil.report.timeline import Selection


def command(
    runs: Annotated[
        list[Path],
        Argument(metavar="RUN…", help="A run's folder, several to overlay or join, or a sweep."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: report.html in the first folder.")
    ] = None,
    image: Annotated[
        Path | None, Option(metavar="FILE", help="Write a .png, .svg or .pdf, and no page.")
    ] = None,
    export: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the whole trace as .mf4 or .mat, and no page."),
    ] = None,
    vehicle: Annotated[
        list[int] | None, Option(metavar="N", help="Plot this follower. May be repeated.")
    ] = None,
    panel: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Plot only this: gap, error, any column, or a sweep's figure."),
    ] = None,
    start: Annotated[float | None, Option(metavar="SECONDS", help="Plot from this time.")] = None,
    end: Annotated[float | None, Option(metavar="SECONDS", help="Plot up to this time.")] = None,
    as_json: o.Json = False,
) -> None:
    """Plot runs or a sweep, as one HTML file that works offline, or as an image."""
    from hil.report.image import check_image
    from hil.report.page import is_page
    from hil.report.timeline import Selection
    from hil.sweep.store import is_sweep

    if image:
        check_image(image)
    if out and (out.is_dir() or not out.suffix):
        out /= "report.html"
    if out and not is_page(out):
        raise HilError(f"--out {out}: is the page; end it in .html, or use --image for a figure")
    page = out or (None if image or export else runs[0] / "report.html")
    found: dict[str, Any] = {}
    if export:
        _export(runs, export)
    if not (page or image):
        if vehicle or panel or start is not None or end is not None:
            raise HilError("--export: writes the whole trace; add --out or --image to plot a part")
    elif not any(map(is_sweep, runs)):
        window = -math.inf if start is None else start, math.inf if end is None else end
        found = _runs(runs, Selection(vehicle or (), panel or (), *window), page, image)
    elif runs[1:] or vehicle or start is not None or end is not None:
        raise HilError("a sweep has no traces; give it alone, with no --vehicle, --start or --end")
    else:
        from hil.report.sweep import report_sweep

        report_sweep(runs[0], panel or (), page, image)
    paths = {"report": page, "image": image, "export": export}
    written = {key: str(path) for key, path in paths.items() if path}
    if as_json:
        say_json(written | found)
    else:
        say("\n".join(written.values()))


def _export(runs: list[Path], path: Path) -> None:
    from hil.record.export import export_run
    from hil.record.run import load_run

    if runs[1:]:
        raise HilError("--export: takes one run; export each to a file of its own")
    export_run(load_run(runs[0]), path)


def _runs(
    runs: list[Path], selection: "Selection", page: Path | None, image: Path | None
) -> dict[str, Any]:
    """Returns what it measured, if the runs are the cars of one platoon."""
    from hil.report.image import write_image
    from hil.report.overview import lateness_chart, string_chart
    from hil.report.page import write_page
    from hil.report.platoon import join_platoon
    from hil.report.runs import run_page
    from hil.report.source import open_sources
    from hil.report.timeline import timeline

    try:
        sources = open_sources(runs)
        if platoon := join_platoon(sources, list({run.absolute(): run for run in runs}.values())):
            sources = [platoon]
        apart = {"string": string_chart, "lateness": lateness_chart}
        names = [name for name in selection.panels if name in apart]
        if names and len(names) < len(selection.panels):
            raise HilError(f"--panel {names[0]}: is not against time; give it an image of its own")
        signals = timeline(sources, replace(selection, panels=()) if names else selection)
        if page:
            write_page(page, ", ".join(s.name for s in sources), run_page(sources, signals))
        charts = [apart[name](sources) for name in names] or [signals or string_chart(sources)]
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise HilError(
            f"{', '.join(map(str, runs))}: summary.json or rig.toml is not as `hil` wrote it "
            f"({type(error).__name__}: {error}); repeat the run"
        ) from None
    if image:
        if not all(charts):
            raise HilError(
                f"{image}: nothing to draw; the run has no {' or '.join(names) or 'trace'}"
            )
        write_image(image, [chart for chart in charts if chart])
    return {"platoon": platoon.summary["platoon"]} if platoon else {}
