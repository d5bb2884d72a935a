"""Real processes on the wall clock. These check what happens, and never how fast."""

import json
import os
import secrets
import select
import signal
import sys
import time
from functools import partial

import can
import numpy as np
import pytest

from hil import load_run
from rigging import SAMPLES, SHIPPED
from wires import eventually, serial_cable

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform == "win32", reason="needs signals and pseudo-terminals"),
]
ONE = ("--set", "scenario.followers=1")
wait_for = partial(eventually, patience=30, every=0.02)


def rows(folder):
    trace = folder / "trace.csv"
    return trace.read_text().count(",active,") if trace.exists() else 0


def summary(process):
    out, err = process.communicate(timeout=60)
    assert "Traceback" not in err
    return json.loads(out)


def slcan(port):
    bus = f'{{interface="slcan", channel="{port}", bitrate=500000, options={{sleep_after_open=0}}}}'
    return SAMPLES / "other.toml", "--set", f"bus.chassis={bus}", "--json"


class Spy:
    """A named embedded bus, and the commands heard on it."""

    def __init__(self):
        channel = "t" + secrets.token_hex(5)
        self.option = "--set", f"bus.can0.channel={channel}"
        self.bus = can.Bus(interface="embedded", channel=channel)
        self.commands = []

    def listen(self):
        while message := self.bus.recv(0):
            if message.arbitration_id == 0x80:
                self.commands.append(SHIPPED.decode_message(0x80, message.data))
        return self.commands


@pytest.fixture
def spy():
    made = Spy()
    yield made
    made.bus.shutdown()


def test_the_bench_runs_and_its_log_replays(hil, tmp_path):
    short = "--duration", 3, "--set", "scenario.lead.start=0"
    done = hil("bench", *short, "--out", "run", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"]) == (0, True)
    assert result == json.loads((tmp_path / "run" / "summary.json").read_text())
    assert 290 < result["timing"]["ticks"] + result["timing"]["missed"] <= 300
    assert "gap" in done.stderr
    assert "\x1b" not in done.stderr
    bench = load_run(tmp_path / "run")
    assert [len(bench.vehicle(index)["t"]) for index in (1, 2, 3)] == [300] * 3

    assert hil("replay", "run/rig.toml", "run/can.log", "--out", "again").returncode == 0
    ours, again = bench.vehicle(1)["accel_cmd"], load_run(tmp_path / "again").trace["accel_cmd"]
    difference = np.abs(ours - again[:300])
    assert np.nanmax(difference) == 0 or result["timing"]["missed"]
    assert np.nanmedian(difference) == 0


@pytest.mark.slow
def test_the_default_bench_keeps_within_twenty_centimetres(hil):
    result = json.loads(hil("bench", "--json").stdout)
    assert result["passed"]
    assert max(car["peak_spacing_error"] for car in result["vehicles"]) < 0.2


@pytest.mark.slow
def test_a_triggered_bench_follows_as_well(hil):
    done = hil("bench", *ONE, "--set", "loop.trigger=POWERTRAIN_STATE", "--duration", 1, "--json")
    result = json.loads(done.stdout)
    assert result["passed"]
    assert result["vehicles"][0]["final_mode"] == "active"


def test_the_loop_closes_over_slcan_with_another_dbc(hil, tmp_path):
    with serial_cable() as (near, far):
        lead = "--set", "scenario.lead={start=1, period=5}"
        plant = hil.start("plant", *slcan(far), *lead, "--duration", 4, "--wait", 30, "--out", "p")
        wait_for((tmp_path / "p" / "can.log").exists)  # the bridge's 3.9 s count from its own start
        bridge = hil.start("run", *slcan(near), "--arm", "--duration", 3.9)
        results = summary(plant), summary(bridge)
    assert [result["passed"] for result in results] == [True, True]
    car = results[0]["vehicles"][0]
    assert car["peak_spacing_error"] < 0.3
    assert car["min_accel"] < -0.9


def test_without_arm_nothing_is_sent_and_all_is_recorded(hil, tmp_path):
    with serial_cable() as (near, far):
        plant = hil.start("plant", *slcan(far), "--out", "plant")
        wait_for(lambda: (tmp_path / "plant" / "can.log").exists())
        result = summary(hil.start("run", *slcan(near), "--duration", 1, "--out", "run"))
        plant.terminate()
        heard = summary(plant)
    assert (result["armed"], result["vehicles"][0]["final_mode"]) == (False, "active")
    assert heard["buses"]["chassis"]["received"] == 0
    assert "18FEF000#" in (tmp_path / "run" / "can.log").read_text()


def test_unplugging_latches_a_fault_and_ends_the_run(hil, tmp_path):
    with serial_cable() as cable:
        near, far = cable
        hil.start("plant", *slcan(far))
        bridge = hil.start("run", *slcan(near), "--arm", "--out", "run")
        wait_for(lambda: rows(tmp_path / "run"))
        cable.cut()
        result = summary(bridge)
    assert bridge.returncode == 1
    assert (result["events"][-1]["mode"], "chassis" in result["events"][-1]["reason"]) == (
        "fault",
        True,
    )


@pytest.mark.parametrize(
    ("name", "state"), [("SIGINT", "stop"), ("SIGTERM", "release"), ("SIGHUP", "stop")]
)
def test_a_signal_leaves_the_safe_state(hil, tmp_path, spy, name, state):
    options = *ONE, *spy.option, "--set", f"safety.safe_state={state}", "--json", "--out", "run"
    bench = hil.start("bench", *options, start_new_session=True)
    wait_for(lambda: spy.listen() and rows(tmp_path / "run"))
    os.killpg(bench.pid, getattr(signal, name))  # as a terminal does
    wait_for(lambda: spy.listen() and bench.poll() is not None)
    result, last = summary(bench), spy.listen()[-1]
    assert (result["interrupted"], name in result["events"][-1]["reason"]) == (name, True)
    assert (last["Throttle"], last["Enable"]) == (0, state == "stop")
    assert (last["BrakeTorque"] > 600) is (state == "stop")


@pytest.mark.slow
def test_after_a_kill_the_watchdog_acts_and_the_files_are_whole(hil, tmp_path, spy):
    bench = hil.start("bench", *ONE, *spy.option, "--out", "run")
    wait_for(lambda: len(spy.listen()) > 120)
    bench.kill()
    wait_for((tmp_path / "run" / "summary.json").exists)
    run = load_run(tmp_path / "run")
    assert "the bridge's process ended without warning" in run.summary["failures"]
    assert "watchdog" in run.summary["events"][-1]["reason"]
    assert run.trace["accel"][-1] == pytest.approx(-2, abs=0.1)
    assert (tmp_path / "run" / "can.log").read_text().count(" 080#") > len(spy.listen()) - 100


@pytest.mark.slow
def test_a_kill_of_every_process_costs_less_than_a_second(hil, tmp_path, spy):
    bench = hil.start("bench", *ONE, *spy.option, "--out", "run", start_new_session=True)
    wait_for(lambda: len(spy.listen()) > 130)
    os.killpg(bench.pid, signal.SIGKILL)
    bench.wait()
    assert len(load_run(tmp_path / "run").trace["t"]) > len(spy.listen()) - 100


@pytest.mark.slow
def test_a_hung_bridge_sends_nothing_and_does_not_resume_by_itself(hil, tmp_path, spy):
    bench = hil.start("bench", *ONE, *spy.option, "--duration", 2.5, "--json")
    wait_for(lambda: len(spy.listen()) > 20)
    bench.send_signal(signal.SIGSTOP)
    os.waitpid(bench.pid, os.WUNTRACED)
    before = len(spy.listen())
    time.sleep(0.8)
    assert len(spy.listen()) == before
    bench.send_signal(signal.SIGCONT)
    reasons = " ".join(event["reason"] for event in summary(bench)["events"])
    assert ("watchdog" in reasons, "stalled" in reasons, bench.returncode) == (True, True, 1)


@pytest.mark.slow
def test_a_pause_of_the_whole_host_is_not_blamed_on_a_sensor(hil, spy):
    options = *ONE, *spy.option, "--duration", 1.5, "--json"
    bench = hil.start("bench", *options, start_new_session=True)
    wait_for(lambda: len(spy.listen()) > 20)
    os.killpg(bench.pid, signal.SIGSTOP)
    time.sleep(0.3)
    bench.send_signal(signal.SIGCONT)  # the bridge first, so that it finds no new frames
    time.sleep(0.05)
    os.killpg(bench.pid, signal.SIGCONT)
    result = summary(bench)
    assert {stall["process"] for stall in result["stalls"]} == {"bridge", "plant"}
    assert result["failures"]
    assert all("stalled" in failure for failure in result["failures"])
    assert not [event for event in result["events"] if event["code"].endswith("_lost")]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.slow
def test_a_full_disk_is_reported_and_control_goes_on(hil, tmp_path):
    (tmp_path / "run").mkdir()
    for name in ("trace.csv", "can.log"):
        (tmp_path / "run" / name).symlink_to("/dev/full")
    done = hil("bench", *ONE, "--duration", 1, "--out", "run", "--json")
    result = json.loads(done.stdout)
    assert "No space left" in done.stderr
    assert (done.returncode, len(result["failures"])) == (1, 2)
    assert (result["duration"], result["vehicles"][0]["final_mode"]) == (1, "active")


@pytest.mark.slow
def test_keys_and_the_live_view_on_a_terminal(hil):
    import fcntl
    import pty
    import termios

    ours, theirs = pty.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text.encode() in screen

    bench = hil.start(
        *("bench", *ONE, "--json"),
        stdin=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
    )
    for awaited, key in [("e engage", b"d"), ("disengaged", b"e"), ("active: engaged", b"s")]:
        wait_for(lambda awaited=awaited: shows(awaited))
        screen.clear()
        os.write(ours, key)
    wait_for(lambda: shows("asked for a stop") and shows("throttle"))
    os.write(ours, b">")
    wait_for(lambda: shows("set controller.gap = 6.5"))
    os.write(ours, b"q")
    wait_for(lambda: shows("") and bench.poll() is not None)
    summary = json.loads(bench.communicate()[0])
    modes = [event["mode"] for event in summary["events"]]
    assert modes == ["active", "standby", "active", "stopping", "stopping"]
    folder = hil.folder / summary["folder"]
    replay = json.loads(hil("replay", folder, folder / "can.log", "--json").stdout)
    assert replay["events"][:5] == summary["events"]
    assert termios.tcgetattr(theirs)[3] & termios.ICANON, "the terminal is as it was"
    os.close(ours)
    os.close(theirs)
