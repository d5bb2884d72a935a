"""Plant and controller take turns over real buses. No result here depends on the wall clock."""

import os
import secrets
import signal
import threading
import time
from contextlib import contextmanager

import can
import numpy as np
import pytest

import hil as api
from hil.bridge.tick import Bridge
from hil.buses.messages import flagged_id, to_message
from hil.core.frame import Frame
from hil.runners import wires
from hil.runners.common import RecordOptions
from hil.runners.lockstep import lockstep_bench, run_lockstep
from hil.runners.plant import run_plant
from hil.runners.subprocesses import Ending
from hil.signals.bindings import bind
from in_process import cli
from rigging import SHIPPED
from wires import Terminal, has_vcan, serial_cable

SHORT = {"scenario": {"followers": 1, "duration": 1.5, "lead": {"start": 0, "period": 3}}}


def slcan(channel, plant_channel):
    ends = {"channel": channel, "plant_channel": plant_channel, "options": {"sleep_after_open": 0}}
    return {"bus.can0": ends | {"interface": "slcan", "bitrate": 500_000}}


def trace(run):
    return (run.path / "trace.csv").read_bytes()


@pytest.mark.parametrize("bus", ["embedded", "slcan", "socketcan"])
def test_a_bench_gives_the_simulations_trace_also_through_a_flood(tmp_path, bus):
    if bus == "socketcan" and not has_vcan():
        pytest.skip("no vcan0 here; scripts/vcan-guest has one")
    faults = [
        {"kind": "flood", "start": 0.2, "duration": 0.05, "rate_hz": 30_000},
        {"kind": "drop", "target": "radar", "start": 1},
    ]
    settings = SHORT | {"faults": faults}
    with serial_cable() as cable:
        vcan = {"bus.can0": {"interface": "socketcan", "channel": "vcan0"}}
        buses = {"embedded": {}, "slcan": slcan(*cable), "socketcan": vcan}
        rig = api.load_rig("default", settings | buses[bus])
        bench = run_lockstep(rig, RecordOptions(tmp_path / "bench"), arm=True)
    sim = api.simulate("default", settings, out=tmp_path / "sim")
    assert trace(bench) == trace(sim)
    assert bench.summary["events"] == sim.summary["events"]
    assert bench.summary["events"][-1]["code"] == "radar_lost"
    counts = bench.summary["buses"]["can0"]
    logged = len((bench.path / "can.log").read_text().splitlines())
    assert counts["received"] + counts["sent"] == logged > 1900


def test_freezing_it_changes_nothing(hil, tmp_path):
    channel = secrets.token_hex(5)
    options = (
        "--duration",
        8,
        "--set",
        "scenario.followers=1",
        "--set",
        f"bus.can0.channel={channel}",
    )
    with can.Bus(channel, "embedded") as spy:
        bench = hil.start("bench", "--lockstep", *options, "--out", "frozen")
        assert spy.recv(60)
        bench.send_signal(signal.SIGSTOP)
        assert os.WIFSTOPPED(os.waitpid(bench.pid, os.WUNTRACED)[1])
        time.sleep(0.6)  # longer than every time-out of the rig
        bench.send_signal(signal.SIGCONT)
        assert bench.wait(60) == 0
    cli("sim", "default", *options, "--out", tmp_path / "sim")
    for name in ("trace.csv", "can.log"):
        assert (tmp_path / "frozen" / name).read_text() == (tmp_path / "sim" / name).read_text()


def test_frozen_time_does_not_use_up_the_patience(monkeypatch):
    hours, answers = iter(range(0, 10**6, 3600)), iter([False, False, False, True])
    monkeypatch.setattr(wires, "clock", lambda: next(hours))
    monkeypatch.setattr(wires, "sleep_on", lambda *_: None)
    assert wires.wait_for(lambda: next(answers), [], patience=1)


def test_nothing_is_sent_without_arm():
    with Terminal() as adapter:
        rig = api.load_rig("default", slcan(adapter.path, adapter.path))
        with pytest.raises(api.HilError, match="add --arm"):
            run_lockstep(rig, RecordOptions(keep=False))
        assert adapter.read() == b""


def test_ends_that_are_not_joined_fail_with_the_cause(monkeypatch):
    monkeypatch.setattr(wires, "_PATIENCE", 0.05)
    with Terminal() as near, Terminal() as far:
        rig = api.load_rig("default", slcan(near.path, far.path))
        run = run_lockstep(rig, RecordOptions(keep=False), arm=True)
    assert "did not reach the other end; check that channel" in run.summary["failures"][0]


def test_an_early_end_leaves_the_safe_state(tmp_path):
    with lockstep_bench(api.load_rig("default", SHORT), RecordOptions(tmp_path / "r")) as bench:
        for _ in range(10):
            bench.tick()
        run = bench.finish(Ending())
    *_, last = (m for m in can.LogReader(run.path / "can.log") if m.arbitration_id == 0x80)
    assert SHIPPED.decode_message(0x80, last.data)["BrakeTorque"] > 600


@contextmanager
def controller(rig, pause=0.0, until=np.inf):
    """An ECU on plain python-can that follows docs/lockstep.md. Yields the times of its steps."""
    bridge, times, stop = Bridge(rig, rig.ego, bind(rig, rig.ego)), [], threading.Event()
    turn = rig.loop.lockstep_id

    def serve():
        time.sleep(pause)  # it starts after the plant
        frames = []
        with can.Bus(rig.buses["can0"].channel, "embedded") as bus:
            while not stop.is_set():
                if (message := bus.recv(0.01)) is None:
                    continue
                if message.arbitration_id != turn:
                    frames.append((flagged_id(message), bytes(message.data)))
                    continue
                if message.data != b"\xff" * 8:
                    times.append(now := int.from_bytes(message.data, "little") / 1e6)
                    if now >= until:
                        return
                    time.sleep(pause if now == 0.5 else 0)
                    for sent in bridge.tick(now, [Frame(now, "can0", *f) for f in frames]):
                        bus.send(to_message(sent.id, sent.data))
                    frames = []
                bus.send(to_message(turn + 1, message.data))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield times
    finally:
        stop.set()
        thread.join()


def outside(**more):
    return api.load_rig("default", SHORT | {"bus.can0.channel": secrets.token_hex(5)} | more)


def test_the_plant_waits_for_a_late_and_slow_controller_and_repeats(tmp_path):
    runs = []
    for pause, rig in ((0.0, outside()), (0.4, outside(**{"loop.lockstep_id": 0x600}))):
        with controller(rig, pause) as times:
            runs.append(run_plant(rig, RecordOptions(tmp_path / str(pause)), lockstep=True))
        assert times == pytest.approx(np.arange(150) / 100)
    assert runs[0].passed
    assert trace(runs[0]) == trace(runs[1])
    sim = api.simulate("default", SHORT, out=tmp_path / "sim")
    assert runs[0].trace["range"] == pytest.approx(sim.trace["range"], abs=1e-4)


def test_a_controller_that_is_missing_or_dies_fails_the_run():
    rig, nowhere = outside(), RecordOptions(keep=False)
    failures = run_plant(rig, nowhere, wait=0.1, lockstep=True).summary["failures"]
    assert "did not answer the greeting within 0.1 s" in failures[0]
    with controller(rig, until=0.2):
        failures = run_plant(rig, nowhere, wait=1, lockstep=True).summary["failures"]
    assert "did not answer the turn at 0.20 s" in failures[0]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("default", {"loop.lockstep_id": 0xFF}, "loop.lockstep_id: bus can0 already uses 0x100"),
        ("robot/vesc_uart", {}, "UART cannot carry the lockstep frames"),
    ],
)
def test_a_bus_that_cannot_take_the_turn_frames_is_refused(name, settings, message):
    with pytest.raises(api.HilError, match=message):
        run_plant(api.load_rig(name, settings), RecordOptions(keep=False), lockstep=True)


@pytest.mark.parametrize("inputs", [{}, {"engage": False}, {"engage_button": {}}])
def test_no_emulated_driver_engages_where_a_real_kit_may_listen(tmp_path, monkeypatch, inputs):
    def modes(name, **more):
        with serial_cable() as cable:
            manual = {"safety.engage": "manual", "inputs": inputs, "scenario.duration": 0.5}
            rig = api.load_rig("default", SHORT | manual | slcan(*cable) | more)
            run = run_lockstep(rig, RecordOptions(tmp_path / name), arm=True)
        return [event["mode"] for event in run.summary["events"]]

    assert modes("virtual") == ["active"]
    monkeypatch.setattr("hil.runners.links._PSEUDO_TERMINALS", ())  # now it passes for an adapter
    assert modes("real") == []
    assert modes("asked", actions=[{"time": 0.3, "do": "engage"}]) == ["active"]
