"""The simulated clock: plant and bridges in one process, as fast as they go."""

from time import perf_counter

from hil.bridge.tick import Bridge
from hil.core.errors import naming
from hil.devices.base import DEVICE_STOP_TICKS
from hil.plant.emulator import Emulator
from hil.record.law_timing import LawTimer
from hil.record.recorder import Outcome, Recorder
from hil.record.run import Run
from hil.rig.clock import tick_count, tick_time
from hil.rig.laws import is_built_in
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan
from hil.runners.operator import Operator
from hil.runners.outcome import bus_health, note_early_end, outcome_of
from hil.runners.subprocesses import Ending, catching_signals


class SimRun:
    """A run that its caller moves on, tick by tick."""

    command = "sim"

    def __init__(
        self,
        rig: Rig,
        output: RecordOptions,
        kind: type[Bridge] = Bridge,
        on_hardware: bool = False,
    ) -> None:
        with naming(rig.source):
            self._emulator = emulator = Emulator(rig, False, kind, on_hardware)
            self.operator = Operator(rig, emulator.bridges, emulator)
            states = emulator.state_names()
            self._plan = make_plan(rig, self.command, output, emulator.duration, states)
        self._rig, self._ticks, self._total = rig, 0, tick_count(rig, emulator.duration)
        self.recorder = Recorder(self._plan)
        self.now = 0.0  # of the last tick
        self._timers: dict[int, LawTimer] = {}
        for index, bridge in emulator.bridges.items():
            if bridge.car.controller.law_rate_hz or not is_built_in(bridge.car.law):
                self._timers[index] = LawTimer(bridge.car, rig.dt)
                bridge.law.step_through(self._timers[index].call)

    @property
    def done(self) -> bool:
        return self._ticks >= self._total

    def tick(self) -> None:
        emulator, recorder = self._emulator, self.recorder
        self.now = now = tick_time(self._rig, self._ticks)
        if self._total - self._ticks == DEVICE_STOP_TICKS:
            for bridge in emulator.bridges.values():
                bridge.stop_devices()
        self._ticks += 1
        began = perf_counter()
        frames = emulator.tick(now, [])
        recorder.timing.add((None, perf_counter() - began, 0))
        recorder.frames(frames)
        for row, truth in emulator.rows:
            recorder.row(row, truth)
        if emulator.events:
            recorder.events(emulator.events)
            emulator.events.clear()
        if now >= self.operator.due:
            self.operator.play(now)

    def run(self) -> Run:
        """All the ticks that are left."""
        with catching_signals() as ending:
            while not (self.done or ending.reason):
                self.tick()
        return self.finish(ending)

    def finish(self, ending: Ending) -> Run:
        return Run(self.recorder.finish(self._outcome(ending)), self._plan.folder)

    def _outcome(self, ending: Ending) -> Outcome:
        rig, bridges = self._rig, self._emulator.bridges
        for bridge in bridges.values():  # of actions after the last tick
            self.recorder.events(bridge.events.take())
        outcome = outcome_of(bridges.values())
        for index, timer in self._timers.items():
            outcome.warnings += [f"follower {index}: {caution}" for caution in timer.cautions()]
        outcome.details = bus_health(bridges[rig.ego.index].inbox.decoder)
        note_early_end(outcome, ending, rig, self._emulator.duration)
        return outcome


def run_sim(rig: Rig, output: RecordOptions, kind: type[Bridge] = Bridge) -> Run:
    return SimRun(rig, output, kind).run()
