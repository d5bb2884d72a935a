"""`hil sim --level model`: one rig, with its run directory."""

from hil.drivers.children import catching_signals
from hil.drivers.session import Output, make_plan, note_early_end
from hil.errors import naming
from hil.model.course import Course
from hil.model.refusals import check_modelled
from hil.model.trace import Rows, Trace
from hil.record.folder import write_summary
from hil.record.live import LiveView
from hil.record.recorder import Outcome
from hil.record.run import Run
from hil.rig.schema import Rig


def run_model(rig: Rig, output: Output) -> Run:
    with naming(rig.source):
        check_modelled(rig)
        course = Course([rig])
        duration = course.fleet.duration
        plan = make_plan(rig, "sim", output, duration, {car.index: () for car in rig.platoon})
    rows = Rows(course.fleet)
    trace = Trace(rows, plan.folder / "trace.csv") if plan.folder and plan.keep_trace else None
    view = LiveView(plan.title, duration, course.timing, keys=False) if plan.live else None
    try:
        with naming(rig.source), catching_signals() as ending:
            while True:
                course.advance(trace.add if trace else None)
                if trace:
                    trace.flush()
                if view:
                    view.rows = rows.cells(course.fleet.now)
                if course.finished or ending.reason:
                    break
    finally:
        if view:
            view.close()
        if trace:
            trace.file.close()
    outcome = Outcome(failures=[trace.file.error] if trace and trace.file.error else [])
    note_early_end(outcome, ending, rig, duration)
    (summary,) = course.summaries(outcome)
    if plan.folder:
        summary["folder"] = str(plan.folder)
        write_summary(plan.folder, summary)
    return Run(summary, plan.folder)
