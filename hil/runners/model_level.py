"""`hil sim --level model`: one rig, with its run directory."""

from hil.batch.refusals import check_modelled
from hil.batch.run import BatchRun
from hil.batch.trace import Rows, TraceWriter
from hil.core.errors import naming
from hil.record.folder import write_summary
from hil.record.live import LiveView
from hil.record.recorder import Outcome
from hil.record.run import Run
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan
from hil.runners.outcome import note_early_end
from hil.runners.subprocesses import catching_signals


def run_model(rig: Rig, output: RecordOptions) -> Run:
    with naming(rig.source):
        check_modelled(rig)
        batch = BatchRun([rig])
        duration = batch.fleet.duration
        plan = make_plan(rig, "sim", output, duration, {car.index: () for car in rig.platoon})
    rows = Rows(batch.fleet)
    trace = (
        TraceWriter(rows, plan.folder / "trace.csv") if plan.folder and plan.keep_trace else None
    )
    view = LiveView(plan.title, duration, batch.timing, keys=False) if plan.live else None
    try:
        with naming(rig.source), catching_signals() as ending:
            while True:
                batch.advance(trace.add if trace else None)
                if trace:
                    trace.flush()
                if view:
                    view.rows = rows.cells(batch.fleet.now)
                if batch.finished or ending.reason:
                    break
    finally:
        if view:
            view.close()
        if trace:
            trace.file.close()
    outcome = Outcome(failures=[trace.file.error] if trace and trace.file.error else [])
    note_early_end(outcome, ending, rig, duration)
    (summary,) = batch.summaries(outcome)
    if plan.folder:
        summary |= plan.provenance | {"folder": str(plan.folder)}
        write_summary(plan.folder, summary)
    return Run(summary, plan.folder)
