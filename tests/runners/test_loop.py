"""The real-time loop's reactions to its links, with the clock and the links in the test's hands."""

import os
import pickle
import signal
import time
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from hil import load_rig
from hil.record.pipe import HEADER, RecordPipe
from hil.runners import plant, realtime, subprocesses
from hil.runners.subprocesses import Ending
from rigging import Rigging


class Fakes:
    """Plays the pacer, one link and the recorder."""

    name, lost, send_error, lateness, missed, woke = "can0", None, "no buffer space", 0.0, 0, 0.0

    def __init__(self, monkeypatch, refuses=lambda now: False, lose_at=None, rig=None, others=()):
        monkeypatch.setattr(realtime, "clock", lambda: 0.0)
        self.rigging, self.refuses, self.lose_at = Rigging(rig), refuses, lose_at
        self.now, self.sent, self.events, self.ending = -0.01, [], [], Ending()
        links = {"can0": self} | dict(others)
        self.loop = realtime.BridgeLoop(self.rigging.rig, self.rigging.bridge, links, True)
        self.loop._loop(self, self, 2.0, self.ending, lambda: "")

    def wait(self):
        self.now = round(self.now + 0.01, 6)
        if self.now == self.lose_at:
            self.lost = "the bus is off"
        frames, self.sent = self.rigging.plant.tick(self.now, self.sent), []
        return self.now, frames

    def hold(self, delay):
        return 0.0

    def prepare(self, frames):
        pass

    def send(self, frames):
        self.sent = [] if self.refuses(self.now) else frames
        assert all(frame.time == self.now for frame in frames), "no old command is ever offered"
        return not (frames and self.refuses(self.now))

    def add(self, tick):
        self.events += tick[2]


def test_failing_sends_latch_a_fault_that_outlasts_them(monkeypatch):
    fakes = Fakes(monkeypatch, refuses=lambda now: 1 <= now < 1.5)
    assert fakes.events[1:] == [
        (1.11, 1, "fault", "sending fails on bus can0: no buffer space", "send_failed")
    ]
    assert fakes.rigging.plant.ego.command.brake_torque > 600


def test_frames_that_get_out_on_another_bus_do_not_hide_it(monkeypatch):
    rig = {
        "bus": {"can0": {}, "aux": {"channel": "aux"}},
        "outputs.mode": {"signal": "BRIDGE_STATUS.Mode", "bus": "aux"},
        "outputs.guard": False,
        "messages": {"POWERTRAIN_COMMAND": {"period": 0.03}, "BRIDGE_STATUS": {"period": 0.01}},
    }
    aux = SimpleNamespace(lost=None, prepare=len, send=lambda frames: True)
    fakes = Fakes(monkeypatch, lambda now: now >= 1, rig=rig, others={"aux": aux})
    time, _, mode, reason, _ = fakes.events[1]
    assert (mode, reason) == ("fault", "sending fails on bus can0: no buffer space")
    assert time <= 1.15


def test_repeated_overruns_stop_the_car(monkeypatch):
    monkeypatch.setattr(Fakes, "woke", -0.02)
    assert Fakes(monkeypatch).events[1][2::2] == ("stopping", "tick_overrun")


def test_a_refused_frame_now_and_then_trips_nothing(monkeypatch):
    assert Fakes(monkeypatch, refuses=lambda now: round(now * 100) % 10 < 2).events[1:] == []


def test_bus_off_latches_a_fault_and_ends_the_run(monkeypatch):
    fakes = Fakes(monkeypatch, lose_at=1.0)
    assert fakes.events[1:] == [(1.01, 1, "fault", "bus can0 is lost: the bus is off", "bus_lost")]
    assert (fakes.now, fakes.ending.reason) == (1.01, "a lost adapter")


@pytest.mark.skipif(not hasattr(os, "set_blocking"), reason="needs pipes that do not block")
def test_a_stalled_recorder_never_blocks_the_loop():
    reading, writing = os.pipe()
    pipe = RecordPipe(writing)
    for number in range(40):
        pipe.put((number, bytes(1 << 20)))
    assert 0 < pipe.dropped < 10
    size = HEADER.unpack(os.read(reading, HEADER.size))[0]
    data = b""
    while len(data) < size:
        data += os.read(reading, size - len(data))
        pipe.put(None)
    assert pickle.loads(data)[0] == 0
    os.close(reading)
    os.close(writing)


@pytest.mark.parametrize(("state", "enable"), [("stop", 1), ("release", 0)])
def test_an_engagement_at_the_last_moment_does_not_undo_the_safe_state(monkeypatch, state, enable):
    fakes = Fakes(monkeypatch, lambda now: 1.5 <= now < 1.7, rig={"safety.safe_state": state})
    fakes.rigging.bridge.engage()
    fakes.loop._end_safely(fakes, fakes, "the operator")
    command = fakes.rigging.plant.ego.command
    assert (command.enable, command.throttle, command.brake_torque > 600) == (enable, 0, enable)


@pytest.mark.parametrize("heeded", [False, True])
def test_one_signal_breaks_into_a_hang_but_none_into_the_parting(monkeypatch, heeded):
    monkeypatch.setattr(subprocesses, "_PATIENCE", 0.01)
    expected = nullcontext() if heeded else pytest.raises(KeyboardInterrupt)
    with expected, subprocesses.catching_signals() as ending:
        ending.heeded = heeded
        for _ in range(3 if heeded else 1):
            signal.raise_signal(signal.SIGTERM)
        time.sleep(0 if heeded else 20)
    assert ending.reason == "SIGTERM"


def test_no_fault_strikes_while_the_plant_waits_for_its_controller():
    rig = load_rig("default", {"faults": [{"kind": "drop", "target": "radar", "start": 0.1}]})
    steady = plant._before_start(rig)
    late = [frame.id for tick in range(60) for frame in steady.idle(tick / 100) if tick >= 20]
    assert late.count(0x120) == 10
