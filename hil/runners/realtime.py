"""The bridge on the wall clock, on real buses."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from hil.bridge.tick import Bridge
from hil.buses.base import Link
from hil.core.codes import Cause, EventCode, FaultCode
from hil.core.errors import naming, warn
from hil.core.frame import Frame
from hil.core.modes import DRIVING_MODES, Mode
from hil.core.thresholds import LONGEST_STALL, SEND_FAILURE_TIME
from hil.devices.base import DEVICE_STOP_TICKS
from hil.plant.operator import EmulatedOperator
from hil.record.pipe import Batcher
from hil.record.recorder import Outcome
from hil.record.run import Run
from hil.rig.load import override
from hil.rig.safety_config import Safety
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan, require_safety
from hil.runners.console import Console
from hil.runners.keys import has_keyboard, keyboard
from hil.runners.law_process import LawProcess, law_processes
from hil.runners.links import discard_backlog, is_embedded, open_links, prepare, send
from hil.runners.operator import Operator
from hil.runners.outcome import bus_health, note_early_end, outcome_of
from hil.runners.pacer import Pacer, clock
from hil.runners.priority import collect_young_garbage, real_time, send_delay, spin_time
from hil.runners.recording import recording
from hil.runners.subprocesses import Ending, catching_signals
from hil.safety.modes import Event
from hil.safety.monitors.overrun import OverrunMonitor
from hil.signals.bindings import bind, trigger_of

_PARTING = 0.3  # s, at least, of safe commands before the run ends
_KEYS_EVERY = 0.02  # s


class BridgeLoop:
    def __init__(
        self,
        rig: Rig,
        bridge: Bridge,
        links: Mapping[str, Link],
        armed: bool,
        operator: Operator | None = None,
    ) -> None:
        self.console = Console(rig, bridge, operator or Operator(rig, {rig.ego.index: bridge}))
        self._rig, self._bridge, self._links, self._armed = rig, bridge, links, armed
        self._trigger = trigger_of(rig, bridge.bindings)
        self._commanding = {spec.bus for spec in bridge.bindings.commands()}
        self._failing_since: dict[str, float] = {}
        self._lost: set[str] = set()
        self._overruns = OverrunMonitor()
        self._slow_laws: list[LawProcess] = []
        self._send_delay = send_delay(rig.loop) if armed else 0.0
        self._stamped = False
        self.emulated_driver: EmulatedOperator | None = None  # only where no real car can be
        self._epoch = 0.0
        self.plant_ends_too = False  # so at the end of the duration there is no car to stop

    def run(
        self, ticks: Batcher, duration: float | None, keys: bool, start: Callable[[], float]
    ) -> Outcome:
        """`start` gives the moment on `clock` of the first tick, once all else is ready."""
        rig, bridge, loop = self._rig, self._bridge, self._rig.loop
        with ExitStack() as stack:
            self._slow_laws = stack.enter_context(law_processes([bridge]))
            ending = stack.enter_context(catching_signals())
            typed = stack.enter_context(keyboard(keys))
            granted = stack.enter_context(real_time(loop.priority, loop.cpu, loop.spin != 0))
            links = list(self._links.values())
            for link in links:
                discard_backlog(link)
            self._epoch = start()
            spin = spin_time(loop.spin, granted["priority"], rig.dt)
            pacer = Pacer(links, loop.rate_hz, spin, self._epoch, self._trigger)
            try:
                self._loop(pacer, ticks, duration or math.inf, ending, typed)
            except KeyboardInterrupt:
                if (hung := clock() - pacer.woke) > LONGEST_STALL + rig.dt:
                    self._trip(FaultCode.LOOP_HUNG, f"the loop hung for {hung:.1f} s")
            finally:
                ending.heeded = True
                ticks.add(([], [], bridge.events.take(), None))  # of the last actions
                outcome = outcome_of([bridge])  # a later fault does not count in the verdict
                if ending.reason or not self.plant_ends_too:
                    self._end_safely(pacer, ticks, ending.reason)
        outcome.details = bus_health(bridge.inbox.decoder, self._links)
        outcome.details |= {"armed": self._armed, "granted": granted}
        note_early_end(outcome, ending, rig, duration)
        return outcome

    def _loop(
        self,
        pacer: Pacer,
        ticks: Batcher,
        duration: float,
        ending: Ending,
        typed: Callable[[], str],
    ) -> None:
        bridge, dt = self._bridge, self._rig.dt
        console, operator = self.console, self.console.operator
        end, keys_due = duration - dt / 2, 0.0
        while not (ending.reason or console.finished):
            now, frames = pacer.wait()
            if now >= end:
                return
            if pacer.lateness > LONGEST_STALL + dt and bridge.supervisor.mode != Mode.STANDBY:
                self._trip(FaultCode.LOOP_STALLED, f"the loop stalled for {pacer.lateness:.1f} s")
            sent, waited = self._tick(pacer, now, frames)
            compute = clock() - pacer.woke - waited
            # All that follows happens in the slack, with the command already on its way.
            overrun = self._overruns.check(compute > dt)
            if overrun and bridge.supervisor.mode in DRIVING_MODES:
                bridge.supervisor.handle(Event.FAULT, overrun)
            events = bridge.events.take()
            timing = pacer.lateness, compute, pacer.missed
            ticks.add(([(bridge.row(), None)], self._logged(frames, sent), events, timing))
            if self._lost >= self._commanding and bridge.supervisor.mode == Mode.FAULT:
                ending.reason = "a lost adapter"
            self._check_links()
            if self.emulated_driver:
                self.emulated_driver.act()
            if now >= operator.due:
                operator.play(now)
            if console.requests or now >= console.due:
                console.attend(now, ticks, ending)
            if now >= keys_due:
                keys_due = now + _KEYS_EVERY
                if keys := typed():
                    console.obey_keys(keys, now, ticks, ending)
                collect_young_garbage()

    def _tick(self, pacer: Pacer, now: float, frames: list[Frame]) -> tuple[list[Frame], float]:
        """Returns the bridge's frames, and how long they waited for their time to leave."""
        for law in self._slow_laws:
            law.collect()
        sent = self._bridge.tick(now, frames)
        waited = 0.0
        if self._send_delay and sent:
            prepare(self._links, sent)  # so that little work, of varying length, follows the wait
            waited = pacer.hold(self._send_delay)
        if self._armed and ((failed := send(self._links, sent)) or self._failing_since):
            self._watch_sending(now, sent, failed)
        for law in self._slow_laws:
            law.dispatch()
        return sent, waited

    def _watch_sending(self, now: float, sent: list[Frame], failed: list[str]) -> None:
        """Each bus on its own: a status that gets out says nothing of a command that does not."""
        for name, link in self._links.items():
            if name in failed:
                if now - self._failing_since.setdefault(name, now) >= SEND_FAILURE_TIME:
                    reason = f"sending fails on bus {name}: {link.send_error}"
                    self._trip(FaultCode.SEND_FAILED, reason, name)
            elif any(frame.bus == name for frame in sent):
                self._failing_since.pop(name, None)

    def _logged(self, received: list[Frame], sent: list[Frame]) -> list[Any]:
        """As plain tuples, which cross the pipe faster. Ours carry the time that they left."""
        # A replay counts its ticks from the first frame, so the first tick's stay at zero.
        left = clock() - self._epoch if self._stamped else 0.0
        self._stamped = True
        logged = [frame[:] for frame in received]
        for _, bus, id, data, fd in sent:
            logged.append((left, bus, id, data, fd))
        return logged

    def _check_links(self) -> None:
        for name, link in self._links.items():
            if link.lost:
                self._lost.add(name)
                self._trip(FaultCode.BUS_LOST, f"bus {name} is lost: {link.lost}", name)

    def _trip(self, code: FaultCode, reason: str, bus: str | None = None) -> None:
        """`bus` names a bus that has failed. If it carries commands, no stop can be sent."""
        event = Event.COMMAND_FAULT if bus in self._commanding else Event.FAULT
        self._bridge.supervisor.handle(event, Cause(code, reason))

    def _end_safely(self, pacer: Pacer, ticks: Batcher, reason: str | None) -> None:
        """Leave the actuators in the safe state. The car's watchdog takes over from there."""
        bridge = self._bridge
        if not self._armed or self._lost >= self._commanding:
            return
        bridge.supervisor.shut_down(Cause(EventCode.RUN_ENDED, f"ended by {reason}"))
        for left in range(parting_ticks(self._rig), 0, -1):
            if left == DEVICE_STOP_TICKS:
                bridge.stop_devices()
            now, frames = pacer.wait()
            sent, _ = self._tick(pacer, now, frames)
            events = bridge.events.take()
            ticks.add(([], self._logged(frames, sent), events if reason else [], None))
            reason = None


def parting_time(safety: Safety) -> float:
    """How long safe commands are sent before a run ends, s. The braking has built up by then."""
    return max(_PARTING, safety.stop_decel / safety.max_jerk + 0.1)


def parting_ticks(rig: Rig) -> int:
    return max(round(parting_time(rig.ego.safety) / rig.dt), 3)


def run_bridge(rig: Rig, output: RecordOptions, arm: bool, kind: type[Bridge] = Bridge) -> Run:
    armed = arm or is_embedded(rig)
    if rig.actions:
        warn(f"{rig.source}: [[actions]] are left out, because only its operator acts on a car")
        rig = override(rig, {"actions": []})
    with ExitStack() as stack:
        with naming(rig.source):
            require_safety(rig, "run")
            bridge = kind(rig, rig.ego, bind(rig, rig.ego), in_control=armed)
            links = stack.enter_context(open_links(rig, bridge.bindings, transmit=armed))
            loop = BridgeLoop(rig, bridge, links, armed)
            duration, keys = rig.scenario.duration, output.live and has_keyboard()
            states = {rig.ego.index: bridge.state_names}
            plan = make_plan(rig, "run", output, duration, states, keys)
        record = stack.enter_context(recording(plan, "bridge", output=output))
        if output.watched:
            loop.console.open(record.ticks, record.requests, armed)
        return record.finish(loop.run(record.ticks, duration, keys, clock))
