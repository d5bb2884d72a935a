from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from hil.cli import options as o
from hil.cli.result import conclude, show
from hil.cli.stdout import say_json
from hil.core.errors import HilError, naming
from hil.core.terminal import note, say
from hil.record.folder import RUN_FILES, slug
from hil.record.junit import JunitCase, write_junit
from hil.rig.shipped import expand_groups

if TYPE_CHECKING:
    from hil.rig.schema import Rig


def command(
    rigs: Annotated[
        list[str],
        Argument(
            metavar="RIG…", help="TOML files, or names from `hil list`, or folders of those names."
        ),
    ],
    level: Annotated[
        str, Option(metavar="frames|model", help="Through real frames, or the laws alone.")
    ] = "frames",
    junit: Annotated[
        Path | None, Option(metavar="FILE", help="Write JUnit XML, with a test for each rig.")
    ] = None,
    settings: o.Settings = None,
    files: o.Files = None,
    duration: o.Duration = None,
    out: o.Out = None,
    as_json: o.Json = False,
    no_trace: o.NoTrace = False,
) -> None:
    """Run on a simulated clock, as fast as possible and repeatably. Several rigs use all cores."""
    from hil.runners.parallel import RigJob, run_all

    rigs = expand_groups(rigs)
    several = len(rigs) > 1
    cases = [JunitCase(name) for name in rigs]
    folders = _folders(out, rigs) if several else [out]
    if junit:
        write_junit(junit, cases)  # finds a bad path now, and replaces any earlier result
    try:
        loaded = []
        for case in cases:
            loaded.append(o.open_rig(case.name, settings, files, duration))
            if several:
                _validate(loaded[-1], level)
        outputs = [o.output(folder, no_trace) for folder in folders]
        jobs = [RigJob(rig, level, output) for rig, output in zip(loaded, outputs, strict=True)]
        for place, result in run_all(jobs):
            case, run = cases[place], result.run
            if run is None:
                raise HilError(result.error)
            case.summary, case.seconds = run.summary, result.seconds
            if several and not as_json:
                say(f"== {case.name}")
                show(run, as_json=False)
    except HilError as error:
        case.error = str(error)
        raise
    finally:
        if junit:
            write_junit(junit, cases)
    if several:
        _conclude_all(cases, as_json)
    assert run
    conclude(run, as_json)


def _folders(out: Path | None, rigs: list[str]) -> list[Path | None]:
    if out is None:
        return [None] * len(rigs)
    names = [slug(Path(rig).stem) for rig in rigs]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{n}-{name}" for n, name in enumerate(names, 1)]
    for name in names:
        if any((out / name / file).is_file() for file in RUN_FILES):
            raise HilError(f"--out {out}: {name} holds an earlier run; choose a new folder")
    return [out / name for name in names]


def _validate(rig: "Rig", level: str) -> None:
    """Build everything that the run needs, so that a mistake is found before any rig runs."""
    from hil.record.verdict import check_expect

    with naming(rig.source):
        check_expect(rig.expect, len(rig.platoon))
        if level == "model":
            from hil.batch.refusals import check_modelled
            from hil.batch.run import BatchRun

            check_modelled(rig)
            BatchRun([rig])
        else:
            from hil.plant.emulator import Emulator

            Emulator(rig, external=False)


def _conclude_all(cases: list[JunitCase], as_json: bool) -> None:
    runs = [{"rig": case.name} | case.summary for case in cases if case.summary]
    failed = [case.name for case in cases if not (case.summary and case.summary["passed"])]
    if as_json:
        for run in runs:
            for warning in run.get("warnings", ()):
                note(f"warning: {run['rig']}: {warning}")
        say_json({"format": 1, "passed": not failed, "runs": runs})
    else:
        count = f"{len(cases) - len(failed)} of {len(cases)} rigs passed"
        say(f"FAILED  {count}; not {', '.join(failed)}" if failed else f"PASSED  {count}")
    raise Exit(1 if failed else 0)
