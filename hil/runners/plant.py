"""The plant emulator on the wall clock, for a bridge or an ECU at the other end of a bus."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from time import process_time

from hil.buses.base import Link
from hil.core.errors import naming
from hil.plant.emulator import Emulator
from hil.record.pipe import Batcher
from hil.record.recorder import Outcome, Recorder
from hil.record.run import Run
from hil.record.stalls import Stall
from hil.rig.actions import Action
from hil.rig.clock import tick_count, tick_time
from hil.rig.scenario import Expect
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan, require_safety
from hil.runners.law_process import law_processes
from hil.runners.links import discard_backlog, open_links, send
from hil.runners.operator import Operator
from hil.runners.outcome import bus_health, note_early_end, outcome_of
from hil.runners.pacer import Pacer, clock
from hil.runners.priority import collect_young_garbage, real_time
from hil.runners.recording import recording
from hil.runners.subprocesses import Ending, catching_signals
from hil.runners.turns import USUAL_WAIT, Turns, check_turn_ids, take_turns

_FURTHEST_BEHIND = 2.0  # s


def plant_loop(
    rig: Rig,
    emulator: Emulator,
    links: Mapping[str, Link],
    ticks: Batcher,
    ending: Ending,
    start: Callable[[], float],
    alone: bool,
    forwarded: deque[Action] | None = None,
) -> Outcome:
    """`alone`: no bridge of ours records beside it, so the log and the timing are the plant's.

    On a bench, another thread appends the operator's actions to `forwarded`.
    """
    operator = Operator(rig, emulator.bridges, emulator)
    failure = None
    stalls: list[Stall] = []
    total, done = tick_count(rig, emulator.duration), 0
    # The priority is below that of the bridge, which is under test. The plant does not spin.
    with (
        law_processes(emulator.bridges.values()) as slow_laws,
        real_time(max(rig.loop.priority - 1, 0), None) as granted,
    ):
        for link in links.values():
            discard_backlog(link)
        pacer = Pacer(list(links.values()), rig.loop.rate_hz, 0.0, start())
        worked = process_time()
        while done < total and not (ending.reason or failure):
            _, arrived = pacer.wait()
            if pacer.lateness > _FURTHEST_BEHIND:
                failure = "the plant cannot keep up; lower loop.rate_hz or scenario.followers"
                if process_time() - worked < pacer.lateness / 2:  # it was not working meanwhile
                    failure = f"the host stalled for {pacer.lateness:.2f} s, too long to catch up"
                    stalls = [Stall(tick_time(rig, done), pacer.lateness, "plant")]
                break
            worked = process_time()
            while forwarded and done:  # an action follows a tick
                action = forwarded.popleft()
                operator.apply(action, action.time)
            # Physics cannot skip a tick, so the plant catches up. Its own lateness must not
            # trip its watchdog: what it has received counts as new until the last of them.
            due = range(done, min(pacer.tick + 1, total))
            received = [frame._replace(time=tick_time(rig, due[-1])) for frame in arrived]
            for tick in due:
                now = tick_time(rig, tick)
                for law in slow_laws:
                    law.collect()
                frames = emulator.tick(now, received)
                send(links, frames)
                for law in slow_laws:
                    law.dispatch()
                events, emulator.events = emulator.events, []
                last = tick == due[-1]
                timing = (pacer.lateness, clock() - pacer.woke, pacer.missed) if last else None
                if alone:
                    logged = [(min(f.time, now), *f[1:]) for f in arrived + frames]
                    ticks.add((emulator.rows, logged, events + emulator.outside_events, timing))
                else:
                    ticks.add((emulator.rows, [], events, timing))
                emulator.outside_events, received, arrived = [], [], []
                if now >= operator.due:
                    operator.play(now)
            done = due.stop
            collect_young_garbage()
            failure = next((f"bus {n} is lost: {k.lost}" for n, k in links.items() if k.lost), None)
    outcome = outcome_of(emulator.bridges.values())
    outcome.failures += [failure] if failure else []
    outcome.stalls = stalls
    if alone:
        outcome.details = bus_health(emulator.ego.decoder, links) | {"granted": granted}
    return outcome


def run_plant(
    rig: Rig, output: RecordOptions, wait: float | None = None, lockstep: bool = False
) -> Run:
    """With `wait`, the scenario starts when a command is heard, within that many seconds.

    In `lockstep`, the controller has that long for each of its answers.
    """
    with ExitStack() as stack:
        with naming(rig.source):
            require_safety(rig, "plant")
            emulator = Emulator(rig, external=True)
            Operator(rig, {}, emulator)  # refuses bad actions before a bus is opened
            if lockstep:
                check_turn_ids(rig, emulator.bindings)
            links = stack.enter_context(
                open_links(rig, emulator.bindings, transmit=True, as_plant=True, lockstep=lockstep)
            )
            states = emulator.state_names() | {rig.ego.index: ()}
            plan = make_plan(rig, "plant", output, emulator.duration, states)
        if lockstep:
            recorder, ending = Recorder(plan), stack.enter_context(catching_signals())
            turns = Turns(rig, links, wait or USUAL_WAIT, ending)
            failures = take_turns(rig, emulator, turns, recorder, ending)
            outcome = outcome_of(emulator.bridges.values())
            outcome.failures += failures
            outcome.details = bus_health(emulator.ego.decoder, links) | {"lockstep": True}
            _judge_controller(outcome, rig, emulator, ending, awaited=True)
            return Run(recorder.finish(outcome), plan.folder)
        record = stack.enter_context(recording(plan, "plant"))
        ending = stack.enter_context(catching_signals())
        # The wait comes last of all, since a pause before the run could time an ECU out.
        start: Callable[[], float] = clock
        if wait:
            start = partial(_await_command, rig, _before_start(rig), links, wait, ending)
        outcome = plant_loop(rig, emulator, links, record.ticks, ending, start, alone=True)
        _judge_controller(outcome, rig, emulator, ending, awaited=bool(wait))
        return record.finish(outcome)


def _judge_controller(
    outcome: Outcome, rig: Rig, emulator: Emulator, ending: Ending, awaited: bool
) -> None:
    """Add what the bus has shown of the outside controller. `awaited`: one was expected."""
    ending.heeded = True
    who = f"follower {rig.ego.index}"
    if not emulator.ego.taken_over:
        judged = awaited or rig.expect != Expect()
        never = f"{who} was never sent an enabled command"
        (outcome.failures if judged else outcome.warnings).append(never)
    elif emulator.ego_faulted:
        outcome.faults.append(f"{who} reported a latched fault")
    elif emulator.ego.abandoned:
        outcome.faults.append(f"{who}'s commands ceased while it was driving")
    note_early_end(outcome, ending, rig, emulator.duration)


def _before_start(rig: Rig) -> Emulator:
    """A fault's time counts from the start, so none may act during the wait."""
    return Emulator(rig.model_copy(update={"faults": []}), external=True)


def _await_command(
    rig: Rig, steady: Emulator, links: Mapping[str, Link], wait: float, ending: Ending
) -> float:
    """Play the scenario's first instant over and over: a controller may need it to wake."""
    pacer = Pacer(list(links.values()), rig.loop.rate_hz, 0.0, clock())
    commands = {(spec.bus, spec.id) for spec in steady.bindings.commands()}
    now = 0.0
    while now < wait and not ending.reason:
        now, received = pacer.wait()
        if any((frame.bus, frame.id) in commands for frame in received):
            break
        send(links, steady.idle(now))
    return clock()
