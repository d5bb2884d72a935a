"""`hil.session`, on the simulated clock and in real time."""

import math
import subprocess
import sys
import time
import tomllib

import pytest

import hil
from hil.signals.bindings import bind
from wires import serial_cable

ONE = {"scenario.followers": 1}
BRAKE_ON = 600  # N·m, most of a controlled stop


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames(folder, identifier):
    lines = (folder / "can.log").read_text().splitlines()
    found = [line.split() for line in lines if f" {identifier}#" in line]
    return [(float(words[0][1:-1]), words[2].partition("#")[2]) for words in found]


def last_command(folder):
    rig = hil.load_rig()
    (spec,) = bind(rig, rig.ego).commands()
    return spec.message.decode(bytes.fromhex(frames(folder, "080")[-1][1]))


@pytest.mark.parametrize(
    "target",
    [
        {},
        {"on": "embedded", "lockstep": True},
        pytest.param({"on": "embedded"}, marks=pytest.mark.realtime),
    ],
    ids=["sim", "lockstep", "real time"],
)
def test_one_script_runs_everywhere(target):
    with hil.session("default", {"scenario.followers": 2}, **target) as bench:
        bench.advance(0.2)
        bench.set("controller.gap", 7.0)
        bench.wait_until(lambda car: car["range"] > 6.1, timeout=3, vehicle=2)
        assert bench.car["range"] + bench.car["spacing_error"] == pytest.approx(7)
        with pytest.raises(hil.HilError, match="safety limits"):
            bench.set("safety.max_decel", 9.0)
        bench.send(0x55, b"\x01\xff")
        cut = bench.inject({"kind": "drop", "target": "radar", "vehicle": 1})
        waited = bench.wait_until(lambda car: car["mode"] == "stopping", timeout=1)
        assert not bench.engage()
        bench.clear(cut)
        bench.advance(0.2)
        assert bench.engage()
        bench.wait_until(lambda car: car["mode"] != "stopping", timeout=0.5)
    assert 0.1 < waited < 0.3
    assert "interrupted" not in bench.run.summary
    assert [data for _, data in frames(bench.path, "055")] == ["01FF"]
    again = hil.simulate(bench.path).summary
    assert again["duration"] == bench.run.summary["duration"]
    assert [e["code"] for e in again["events"]] == [e["code"] for e in bench.run.summary["events"]]


@pytest.mark.parametrize("lockstep", [True, pytest.param(False, marks=pytest.mark.realtime)])
def test_a_script_runs_through_adapters(lockstep):
    with serial_cable() as (near, far):
        bus = {"interface": "slcan", "bitrate": 500_000, "channel": near, "plant_channel": far}
        rig = ONE | {"bus.can0": bus | {"options": {"sleep_after_open": 0}}}
        with hil.session("default", rig, on="adapters", arm=True, lockstep=lockstep) as bench:
            bench.advance(0.2)
            bench.inject({"kind": "drop", "target": "v2v"})
            assert 0.05 < bench.wait_until(lambda car: car["mode"] == "fallback", timeout=1) < 0.4
    assert bench.run.summary["buses"]["can0"]["received"] > 20


def test_time_passes_only_while_the_script_waits_and_beyond_the_rigs_duration():
    with hil.session("default", ONE | {"scenario.duration": 0.5}) as bench:
        assert (bench.time, bench.wait_until(lambda car: True, timeout=0)) == (0, 0)
        for _ in range(7):
            bench.advance(0.1)
        assert bench.wait_until(lambda car: car["t"] >= 1, timeout=0.3) == 0.3
        assert bench.car["accel_cmd"] == bench.read(1)["accel_cmd"]
        assert math.isnan(bench.car["current_cmd"])
        last = bench.car
    assert last["range"] == pytest.approx(bench.run.trace["range"][-1], abs=1e-5)
    assert list(last) == list(bench.run.trace)


def test_a_fault_from_now_acts_like_the_same_fault_in_a_rig():
    fault = {"kind": "bias", "target": "radar", "value": 0.5, "duration": 0.3}
    with hil.session("default", ONE) as bench:
        bench.advance(0.5)
        bench.inject(fault | {"start": 0.1})
        bench.advance(1)
    rig = ONE | {"faults": [fault | {"start": 0.6}], "scenario.duration": 1.51}
    planned = hil.simulate("default", rig, out="planned")
    assert planned.trace["measured_range"].tolist() == bench.run.trace["measured_range"].tolist()


def test_a_failed_wait_shows_the_values_and_the_folder_and_leaves_the_safe_state():
    with pytest.raises(TimeoutError) as failure, hil.session("default", ONE, out="kept") as bench:
        bench.wait_until(lambda car: car["range"] > 50, timeout=0.5)
    for part in ("within 0.5 s", "at 0.50 s", "mode = active", "speed = 24.", "run: kept"):
        assert part in str(failure.value)
    assert bench.run.summary["interrupted"] == "an error in its script"
    assert bench.run.trace["mode"][-1] == "stopping"
    assert last_command(bench.path)["BrakeTorque"] > BRAKE_ON


def test_a_frame_by_name_keeps_the_other_signals_and_the_counter():
    with hil.session("default", ONE) as bench:
        for _ in range(5):
            bench.send("DRIVER", {"Throttle": 1})
            bench.advance(0.01)
        bench.advance(0.2)
    assert bench.run.summary["vehicles"][0]["modes"] == ["active", "override"]
    counts = bench.run.summary["messages"]["DRIVER"]
    assert {name for name, count in counts.items() if count} == {"frames"}


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda b: b.advance(-1), "at least 0"),
        (lambda b: b.wait_until(bool, math.nan), "finite"),
        (lambda b: b.wait_until(bool, None), "finite"),
        (lambda b: b.read(2), "no follower 2"),
        (lambda b: b.stop(2), "no follower 2"),
        (lambda b: b.set("controller.gap", object()), "a rig cannot hold"),
        (lambda b: b.inject({"kind": "drop"}), "target: missing"),
        (lambda b: b.inject({"kind": "ghost", "vehicle": 2}), "no follower 2"),
        (lambda b: b.clear({"target": "radar"}), "none like"),
        (lambda b: b.send("DRIVER", {"Brake": 10**400}), "does not fit"),
        (lambda b: b.send("DRIVER", {"Brake": 2}), "does not fit"),
        (lambda b: b.send("DRIVER", {"Break": 1}), "did you mean 'Brake'"),
        (lambda b: b.send(0x55, bytes(9)), "has 9 bytes"),
        (lambda b: b.send(1 << 29, b""), "29 bits"),
        (lambda b: b.run, "has not ended"),
        (lambda b: (b.close(), b.advance(1)), "has been ended"),
        (lambda b: (b.close(), b.stop()), "has been ended"),
    ],
)
def test_a_mistake_is_named_and_the_run_survives_it(call, said):
    with hil.session("default", ONE) as bench, pytest.raises(hil.HilError, match=said):
        call(bench)
    assert bench.run.passed


@pytest.mark.parametrize(
    ("options", "said"),
    [
        *(({"on": target}, "add arm=True") for target in ("vcan", "adapters", "hardware")),
        ({"on": "hardware", "arm": True}, "needs an adapter"),
        ({"on": "simulation"}, "is unknown"),
        ({"on": "model"}, "no supervisor"),
    ],
)
def test_no_run_starts_on_a_target_that_is_not_armed_or_cannot_play_it(options, said, tmp_path):
    with pytest.raises(hil.HilError, match=said):
        hil.session(**options)
    assert not list(tmp_path.iterdir())


def test_a_refusal_in_the_loops_process_reaches_the_script():
    with pytest.raises(hil.HilError, match=r"safety\.enabled"):
        hil.session("default", {"safety.enabled": False}, on="embedded")


@pytest.mark.realtime
@pytest.mark.slow
def test_a_killed_script_leaves_the_safe_state(tmp_path):
    script = (
        "import hil, time\n"
        f"with hil.session('default', {ONE}, on='embedded', out='kept') as bench:\n"
        "    bench.set('controller.gap', 7); bench.advance(0.2); print(flush=True); time.sleep(60)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    deadline = time.monotonic() + 20
    while not (tmp_path / "kept/summary.json").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert hil.load_run("kept").summary["interrupted"] == "the loss of its script"
    command = last_command(tmp_path / "kept")
    assert (command["Throttle"], command["BrakeTorque"] > BRAKE_ON) == (0, True)
    assert len(tomllib.loads((tmp_path / "kept/rig.toml").read_text())["actions"]) == 1
