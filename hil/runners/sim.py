"""The simulated clock: plant and bridges in one process, as fast as they go."""

from time import perf_counter

from hil.bridge.tick import Bridge
from hil.core.errors import naming
from hil.plant.emulator import Emulator
from hil.record.recorder import Recorder
from hil.record.run import Run
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, bus_health, make_plan, note_early_end, outcome_of
from hil.runners.subprocesses import catching_signals


def run_sim(rig: Rig, output: RecordOptions, kind: type[Bridge] = Bridge) -> Run:
    with naming(rig.source):
        emulator = Emulator(rig, external=False, bridge=kind)
        plan = make_plan(rig, "sim", output, emulator.duration, emulator.state_names())
    recorder = Recorder(plan)
    with catching_signals() as ending:
        for tick in range(tick_count(rig, emulator.duration)):
            began = perf_counter()
            frames = emulator.tick(tick_time(rig, tick), [])
            recorder.timing.add((None, perf_counter() - began, 0))
            recorder.frames(frames)
            for row, truth in emulator.rows:
                recorder.row(row, truth)
            if emulator.events:
                recorder.events(emulator.events)
                emulator.events.clear()
            if ending.reason:
                break
    outcome = outcome_of(emulator.bridges.values())
    outcome.details = bus_health(emulator.bridges[rig.ego.index].inbox.decoder)
    note_early_end(outcome, ending, rig, emulator.duration)
    return Run(recorder.finish(outcome), plan.folder)
