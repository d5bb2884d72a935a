"""The real-time measures. Each returns ours and the peer's."""

import os
import re
import resource
import secrets
import select
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import plain
from tools import HIL, Unavailable, live, settings

import hil
from hil.bridge.tick import Bridge
from hil.buses.base import Link
from hil.core.frame import Frame
from hil.formats.logs import read_log
from hil.record.recorder import Outcome
from hil.runners.common import RecordOptions, make_plan
from hil.runners.links import open_links
from hil.runners.priority import real_time
from hil.runners.realtime import BridgeLoop
from hil.runners.recording import recording
from hil.runners.subprocesses import Ending
from hil.signals.bindings import bind

SECONDS = 10
CAR_PERIOD = 0.01005  # s; a little slow, so that every phase of a fixed period is met
QUIET = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)


@contextmanager
def _car() -> Iterator[dict[str, object]]:
    """A plant at 100 Hz, there for us and the peer alike. Yields a 1 kHz bridge's settings."""
    bus = {"bus.can0.channel": "b" + secrets.token_hex(4), "scenario.followers": 1}
    with ExitStack() as stack:
        out = stack.enter_context(tempfile.TemporaryDirectory())
        command = [HIL, "plant", "default", "--no-trace", "--out", out, *settings(bus)]
        plant = stack.enter_context(subprocess.Popen(command, **QUIET))
        stack.callback(plant.terminate)
        os.sched_setaffinity(plant.pid, {0})  # a real car takes no turns on the bridge's core
        yield bus | {"loop.rate_hz": 1000}


def _bridge(values: dict[str, object]) -> dict[str, Any]:
    summary = live("run", SECONDS, values)
    assert "active" in summary["vehicles"][0]["modes"]
    return summary


def lateness() -> tuple[float, float]:
    if not shutil.which("cyclictest"):
        raise Unavailable("cyclictest, from Debian's rt-tests")
    command = f"cyclictest --mlockall --priority 50 --interval 1000 --loops {SECONDS}000 --verbose"
    with _car() as values:
        summary = _bridge(values)
        if not summary["granted"]["priority"]:
            raise Unavailable("the right to real-time priority")
        printed = subprocess.check_output(command.split(), text=True)
    samples = [int(us) for us in re.findall(r"^ *\d+: *\d+: *(\d+)$", printed, re.MULTILINE)]
    return summary["timing"]["lateness_us"]["p99"], float(np.percentile(samples, 99))


def unprivileged() -> tuple[float, float]:
    with _car() as values:
        ours = _bridge(values | {"loop.priority": 0})["timing"]["lateness_us"]["p99"]
        late, deadline = [], time.perf_counter()
        for _ in range(SECONDS * 1000):
            # Like ours it skips the ticks that are past, so one stall counts once.
            deadline += 0.001 * (1 + int(late[-1] * 1000 if late else 0))
            time.sleep(max(deadline - time.perf_counter(), 0))
            late.append(time.perf_counter() - deadline)
    return ours, float(np.percentile(late, 99) * 1e6)


def flood() -> tuple[float, float]:
    shares = []
    for faults in ('[{kind="flood", rate_hz=8000}]', "[]"):
        summary = live("bench", SECONDS, {"scenario.followers": 1, "faults": faults})
        stale = summary["vehicles"][0]["modes"][-1] != "active" or summary["warnings"]
        shares.append(100 if stale else summary["timing"]["missed"] / SECONDS)
    return shares[0], shares[1]


def soak(seconds: float) -> str:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    summary = live("bench", seconds, {"scenario.lead.cycles": seconds // 10})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    busy = (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / seconds
    found = {name: summary[name] for name in ("passed", "timing", "granted", "events")}
    return f"{found}\nall three processes used {busy:.0%} of a core"


@cache
def sensor_ticks() -> list[list[Frame]]:
    """What the default rig's sensors send on each tick of twenty seconds."""
    ticks: list[list[Frame]] = [[] for _ in range(2000)]
    with tempfile.TemporaryDirectory() as out:
        hil.simulate("default", {"scenario": {"followers": 1, "duration": 20}}, out=out)
        for frame in read_log(Path(out) / "can.log"):
            if frame.id not in (0x80, 0x280, 0x300):
                ticks[round(frame.time * 100)].append(frame._replace(bus="can0"))
    return ticks


def _link(stack: ExitStack, channel: str) -> Link:
    rig = hil.load_rig("default", {"bus.can0.channel": channel})
    return stack.enter_context(open_links(rig, None, transmit=True))["can0"]


class _Turns:
    """Stands in for the pacer. Between two of our ticks, it times one of the peer's."""

    lateness, missed, woke = 0.0, 0, 0.0

    def __init__(self, stack: ExitStack, link: Link, channel: str) -> None:
        self._link, self._peer = link, plain.Plain(channel + "p")
        stack.callback(self._peer.bus.shutdown)
        self._cars = _link(stack, channel), _link(stack, channel + "p")
        self._ticks = iter(enumerate(sensor_ticks()))
        self.ours: list[float] = []
        self.theirs: list[float] = []

    def hold(self, delay: float) -> float:
        return 0.0  # only the work is timed

    def wait(self) -> tuple[float, list[Frame]]:
        if self.woke:
            self.ours.append(time.perf_counter() - self.woke)
        tick, frames = next(self._ticks)
        for car in self._cars:
            car.receive(0.0)
            car.send(frames)
        began = time.perf_counter()
        self._peer.tick()
        self.woke = time.perf_counter()
        self.theirs.append(self.woke - began)
        return tick / 100, self._link.receive(tick / 100)


def whole_tick() -> tuple[float, float]:
    """Means, so that what we do only on some ticks counts too."""
    channel = "b" + secrets.token_hex(4)
    rig = hil.load_rig("default", {"bus.can0.channel": channel, "scenario.followers": 1})
    bridge = Bridge(rig, rig.ego, bind(rig, rig.ego))
    with ExitStack() as stack:
        output = RecordOptions(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        links = stack.enter_context(open_links(rig, bridge.bindings, transmit=True))
        turns = _Turns(stack, links["can0"], channel)
        plan = make_plan(rig, "run", output, None, {1: bridge.state_names})
        record = stack.enter_context(recording(plan, "bridge"))
        with real_time(50, None):
            BridgeLoop(rig, bridge, links, True)._loop(turns, record.ticks, 19.9, Ending(), str)
        assert record.finish(Outcome()).summary["vehicles"][0]["modes"] == ["active"]
    return float(np.mean(turns.ours) * 1e6), float(np.mean(turns.theirs) * 1e6)


def latency() -> tuple[float, float]:
    channel = "b" + secrets.token_hex(4)
    values = {"bus.can0.channel": channel, "loop.trigger": "POWERTRAIN_STATE"}
    with tempfile.TemporaryDirectory() as out:
        ours = _answer_time([HIL, "run", "default", "--out", out, *settings(values)], channel)
    return ours, _answer_time([sys.executable, plain.__file__, channel], channel)


def _answer_time(command: list[str], channel: str) -> float:
    """The median time from a tick's sensor frames to the next command, seen from the car."""
    with ExitStack() as stack:
        car, ticks = _link(stack, channel), sensor_ticks()[:600]
        process = stack.enter_context(subprocess.Popen(command, **QUIET))
        stack.callback(process.terminate)
        select.select([car.fileno()], [], [], 30)
        stack.enter_context(real_time(60, None))
        times, start = [], time.perf_counter()
        for frames in ticks:
            # A car keeps its own time, so after a pause of the host it does not send in a burst.
            time.sleep(CAR_PERIOD - (time.perf_counter() - start) % CAR_PERIOD)
            car.receive(0.0)
            began = time.perf_counter()
            car.send(frames)
            while not any(frame.id == 0x80 for frame in car.receive(0.0)):
                select.select([car.fileno()], [], [], 1)
                assert process.poll() is None
            times.append(time.perf_counter() - began)
    return float(np.median(times) * 1e6)
