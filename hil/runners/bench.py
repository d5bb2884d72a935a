"""Plant and bridge together in real time: the bridge in this process, the plant in its child."""

import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from hil.bridge.tick import Bridge
from hil.core.errors import HilError, naming
from hil.core.system import has_unix_pipes
from hil.plant.emulator import Emulator
from hil.plant.operator import EmulatedOperator
from hil.record.pipe import RELAYED, Batcher, open_pipe, read_message
from hil.record.run import Run
from hil.rig.actions import Action
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions, make_plan, require_safety
from hil.runners.keys import has_keyboard
from hil.runners.links import bench_channel, is_on_hardware, open_links
from hil.runners.operator import Operator
from hil.runners.pacer import clock
from hil.runners.plant import plant_loop
from hil.runners.realtime import BridgeLoop
from hil.runners.recording import recording
from hil.runners.subprocesses import Ending, ignore_signals, spawn

_HEAD_START = 0.05  # s for the plant to hear when the run begins
_AFTER_A_KILL = 1.0  # s that the plant runs on, to show its watchdog at work
_END = "end"


def run_bench(rig: Rig, output: RecordOptions, arm: bool = False, embedded: bool = False) -> Run:
    """`embedded` puts embedded buses in place of the rig's own."""
    with ExitStack() as stack:
        with naming(rig.source):
            require_safety(rig, "bench")
            private = bench_channel(rig, arm, embedded)
            emulator = Emulator(rig, external=True)  # here only to refuse a bad rig or action
            bridge = Bridge(rig, rig.ego, emulator.bindings)
            operator = Operator(rig, {rig.ego.index: bridge}, emulator)
            links = stack.enter_context(
                open_links(rig, bridge.bindings, transmit=True, private=private)
            )
            loop = BridgeLoop(rig, bridge, links, armed=True, operator=operator)
            loop.plant_ends_too = True
            if not is_on_hardware(rig, embedded):
                loop.emulated_driver = EmulatedOperator(bridge)
            with _plant_pipe() as (reading, writing):
                plant = stack.enter_context(spawn(__name__, [] if writing is None else [writing]))
                assert plant.stdin
                assert plant.stdout
                orders = open_pipe(plant.stdin.fileno())  # a stalled plant must not block the loop
                stack.callback(orders.close)
                orders.put((rig.tables, rig.source, private, writing, output.watched), wait=True)
                refusal = plant.stdout.readline().decode().strip()
                if refusal != "ready":
                    raise HilError(f"the plant did not start: {refusal or 'its error is above'}")
                keys = output.live and has_keyboard()
                states = emulator.state_names() | {rig.ego.index: bridge.state_names}
                plan = make_plan(rig, "bench", output, emulator.duration, states, keys)
                record = stack.enter_context(recording(plan, "bridge", reading, output))
        stack.callback(orders.put, _END)  # before we wait for the recorder, which waits for it
        relay = threading.Thread(target=record.relay, args=[plant.stdout], daemon=True)
        if reading == RELAYED:
            relay.start()
        operator.forward = orders.put
        if output.watched:
            loop.console.open(record.ticks, record.requests, armed=True)

        def start() -> float:
            # Every process has the same `clock`. Windows' wall clock moves in steps of 15.6 ms.
            epoch = clock() + _HEAD_START + rig.dt
            # Half a period early, so that each side's frames are there for the other's tick.
            orders.put(epoch - rig.dt / 2, wait=True)
            return epoch

        outcome = loop.run(record.ticks, emulator.duration, keys, start)
        orders.put(_END, wait=True)
        if reading == RELAYED:
            relay.join()
        return record.finish(outcome)


@contextmanager
def _plant_pipe() -> Iterator[tuple[int, int | None]]:
    """The two ends of a pipe from the plant to the recorder, for them to inherit.

    On Windows the plant writes to its standard output instead, and this process passes that on.
    """
    if not has_unix_pipes():
        yield RELAYED, None
        return
    reading, writing = os.pipe()
    with open(reading, "rb"), open(writing, "wb"):
        yield reading, writing


def main() -> None:
    """The plant's process."""
    ignore_signals()
    warnings.simplefilter("ignore")  # the parent has shown them
    orders, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # a law that prints must not fill a pipe that nobody reads
    tables, source, private, fd, watched = read_message(orders)
    ending = Ending()
    forwarded: deque[Action] = deque()

    def watch_parent() -> None:
        while isinstance(order := read_message(orders), Action):
            forwarded.append(order)
        if order != _END:
            time.sleep(_AFTER_A_KILL)
        ending.reason = "the bridge"

    def start() -> float:
        with suppress(OSError):  # the parent has given up, as the next read shows
            print("ready", file=answers, flush=True)
        epoch = read_message(orders)
        if not isinstance(epoch, float):
            os._exit(0)
        threading.Thread(target=watch_parent, daemon=True).start()
        return epoch

    try:
        rig = build_rig(tables, source)
        on_hardware = is_on_hardware(rig, embedded=private is not None)
        emulator = Emulator(rig, external=True, on_hardware=on_hardware)
        pipe = open_pipe(answers.fileno() if fd is None else fd)
        ticks = Batcher(pipe, rig.dt, watched)
        with open_links(
            rig, emulator.bindings, transmit=True, as_plant=True, private=private
        ) as links:
            outcome = plant_loop(rig, emulator, links, ticks, ending, start, False, forwarded)
            ticks.flush()
            pipe.put(outcome, wait=True)
            while not ending.reason:  # keep our end of the bus until the bridge has ended
                for link in links.values():
                    link.receive(0.0)
                time.sleep(0.01)
    except HilError as error:
        print(" ".join(str(error).split()), file=answers, flush=True)
    os._exit(0)  # `watch_parent` may still hold standard input
