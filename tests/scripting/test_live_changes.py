"""Changes during a run: what is taken, what is refused, and that the run repeats and replays."""

import re
import tomllib

import numpy as np
import pytest

import hil
from hil.bridge.tuning import live_settings
from hil.runners.common import RecordOptions
from hil.runners.console import Console
from hil.runners.operator import Operator
from hil.runners.replay import run_replay
from hil.runners.sim import SimRun
from hil.runners.status import status_of
from hil.runners.subprocesses import Ending

STEADY = {"scenario.followers": 1, "scenario.lead.kind": "constant", "sensors.ideal": True}
LAW = """
from dataclasses import dataclass
from enum import StrEnum
from hil import Law, param

class Shape(StrEnum):
    FLAT = "flat"

@dataclass(frozen=True)
class Counting(Law):
    gain: float = param(1.0, "1/s.")
    shape: object = param(Shape.FLAT, "No other process has this class.")
    limits: tuple = param((1, object()), "No rig can hold this, and it must not block a change.")
    opaque: bool = param(False, "The state holds an object, as for a solver.")

    def start(self, s):
        return {"steps": 0.0, "doubled": 2 * self.gain, "solver": self.opaque and object()}

    def step(self, s, state):
        state["steps"] += 1
        return s.range_rate - state["doubled"] * s.error
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commands(run, vehicle=1):
    return run.vehicle(vehicle)["accel_cmd"]


@pytest.mark.parametrize(
    ("rig", "change", "column", "goal"),
    [
        ({}, {"controller.gap": 9.0}, "range", 9.0),
        ({}, {"controller.gap": 4.5}, "range", 4.5),
        ({}, {"controller.gap": 6.3}, "range", 6.3),
        ({"controller": {"law": "aicc", "headway": 0.8}}, {"controller.headway": 1}, "range", 30.5),
        ({}, {"controller.set_speed": 22}, "speed", 22),
        (
            {"scenario.lead.kind": "none", "controller.set_speed": 24.5},
            {"controller.set_speed": 27},
            "speed",
            27,
        ),
    ],
)
def test_a_change_is_reached_with_no_jump_in_the_command(rig, change, column, goal):
    with hil.session("default", STEADY | rig) as bench:
        bench.advance(1)
        bench.set(change)
        bench.wait_until(lambda car: abs(car[column] - goal) < 0.1, timeout=15)
    steps = np.abs(np.diff(commands(bench.run)))
    # The limit on jerk alone would allow 0.1 per tick.
    assert steps[100] < max(1e-3, 1.1 * steps[101]), "at most the first step of a smooth ramp"
    assert steps[100:].max() < 0.04
    assert bench.run.passed


def test_a_new_gain_acts_as_in_a_rig_after_the_transfer(tmp_path):
    (tmp_path / "counting.py").write_text(LAW)
    rig = STEADY | {"controller.law": "counting.py:Counting", "scenario.start_gap": 6.4}
    with hil.session("default", rig | {"controller.gain": 0.05}) as bench:
        bench.advance(0.5)
        bench.set("controller.gain", np.float64(0.5))
        bench.advance(1.1)
        car = bench.car
    assert (car["law_steps"], car["law_doubled"]) == (161, 1.0), "kept, and computed anew"
    assert car["accel_cmd"] == pytest.approx(car["range_rate"] - car["spacing_error"], abs=0.02)
    trace = bench.run.vehicle(1)
    assert trace["accel_law"][51] - trace["accel_law"][50] > 0.3
    assert trace["accel_cmd"][51] == pytest.approx(trace["accel_cmd"][50], abs=1e-3)


@pytest.mark.parametrize("extra", [{"law_rate_hz": 10}, {"opaque": True}])
def test_a_slow_law_and_one_that_cannot_be_copied_make_no_jump_either(extra, tmp_path):
    (tmp_path / "counting.py").write_text(LAW)
    controller = {"law": "counting.py:Counting", "gain": 0.05} | extra
    with hil.session(
        "default", STEADY | {"controller": controller, "scenario.start_gap": 6.4}
    ) as b:
        b.advance(0.5)
        b.set("controller.gain", 0.5)
        b.advance(0.5)
    assert np.diff(b.run.trace["accel_law"][40:]).max() > 0.3
    assert np.abs(np.diff(commands(b.run)[40:])).max() < 0.03


@pytest.mark.parametrize(("key", "value"), [("set_speed", 33), ("gap", 6), ("lam", 1)])
def test_a_change_on_every_tick_does_not_delay_the_braking(key, value):
    lead = {"kind": "brake", "start": 0.1, "decel": 3.0}
    rig = {"scenario.followers": 1, "scenario.lead": lead, f"controller.{key}": value}
    with hil.session("default", rig) as bench:
        for tick in range(100):
            bench.set(f"controller.{key}", value + tick * 1e-5)
            bench.advance(0.01)
    untouched = hil.simulate("default", rig | {"scenario.duration": 1.01}, out="untouched")
    assert commands(untouched).min() < -2.5
    assert commands(bench.run) == pytest.approx(commands(untouched), abs=0.05)


def test_a_real_car_whose_driver_sets_the_speed_still_obeys_the_operator():
    rig = hil.load_rig("default", STEADY | {"scenario.set_speeds": [[1, 20]]})
    run = SimRun(rig, RecordOptions(keep=False))
    run.tick()
    bridge = run.operator.emulator.bridges[1]
    without_plant = Operator(rig, {1: bridge})
    with pytest.raises(hil.HilError, match="the driver sets it"):
        without_plant.do({"do": "set", "values": {"controller.set_speed": 20}}, 0.0)
    for action, mode in (("stop", "stopping"), ("disengage", "standby"), ("engage", "active")):
        without_plant.do({"do": action}, run.now)
        run.tick()
        assert bridge.supervisor.mode == mode


def test_unstable_gains_are_taken_with_the_warning_that_a_rig_gets(recwarn):
    rig = STEADY | {"controller": {"law": "aicc", "headway": 1.0}, "scenario.duration": 0.1}
    with hil.session("default", rig) as bench:
        bench.set("controller.headway", 1.2)
        assert not recwarn
        bench.set("controller.headway", 0.05)
    live = str(recwarn.pop(hil.HilWarning).message)
    hil.simulate("default", rig | {"controller.headway": 0.05})
    said = str(recwarn.pop(hil.HilWarning).message).partition(": ")[2]
    assert (live, "string unstable" in said) == (f"after this change, {said}", True)


def test_the_followers_can_be_changed_while_the_leader_is_on_the_bus():
    rig = STEADY | {"controller": {"law": "aicc", "index": 0, "gap": 2.0}}
    rig["cars"] = [{"index": 1, "controller": {"gap": 20.0}}]
    with hil.session("default", rig) as bench:
        bench.set("controller.set_speed", 30)  # the leader's gap is not the follower's
        bench.set("controller.headway", 1.2)  # the leader's law is not analysed
        with pytest.raises(hil.HilError, match=r"no follower 2; choose from 1 to 1$"):
            bench.stop(2)
    assert [event["code"] for event in bench.run.summary["events"]].count("setting_changed") == 2


def test_a_page_is_told_only_of_settings_that_are_plain_data(tmp_path):
    (tmp_path / "counting.py").write_text(LAW)
    car = hil.load_rig("default", {"controller.law": "counting.py:Counting"}).ego
    assert live_settings(car) == {"gap": 6.0, "set_speed": 33.0, "gain": 1.0, "opaque": False}


@pytest.mark.slow
def test_a_platoon_keeps_its_formation_while_all_its_gaps_open():
    with hil.session("default", STEADY | {"scenario.followers": 3}) as bench:
        bench.set("controller.gap", 8)
        bench.set("controller.gap", 7, vehicle=2)
        bench.advance(10)
        gaps = [bench.read(n)["range"] for n in (1, 2, 3)]
    assert gaps == pytest.approx([8, 7, 8], abs=0.15)
    assert [car["modes"] for car in bench.run.summary["vehicles"]] == [["active"]] * 3


def test_a_gap_that_is_changed_on_radar_alone_moves_gently():
    rig = STEADY | {"safety.fallback_headway": 0.2}
    with hil.session("default", rig) as bench:
        bench.inject({"kind": "drop", "target": "v2v"})
        bench.advance(10)
        bench.set("controller.gap", 8)
        bench.wait_until(lambda car: car["range"] > 8 + 0.2 * 24.5 - 0.1, timeout=10)
    assert np.abs(commands(bench.run)[1000:]).max() < 0.6


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("safety.max_accel", 9.0, "safety limits cannot change"),
        ("safety", {"guard": False}, "safety limits cannot change"),
        ("controller.gap", 2.5, "guard maintains 3 m"),
        ("controller.gap", -1, "greater than 0"),
        ("controller.gap", "9", "valid number"),
        ("controller.gap", None, "has no value"),
        ("controller.set_speed", float("nan"), "finite"),
        ("controller.q1", -1, "controller.q1"),
        ("controller.lamb", 1, "Did you mean 'lam'"),
        ("controller.law", "pid", "cannot change during a run"),
        ("controller.feedforward", "command", "signals that the law exchanges"),
        ("vehicle.mass", 1000, "cannot change during a run"),
    ],
)
def test_a_refused_change_leaves_no_mark(key, value, said):
    with hil.session("default", STEADY) as bench:
        with pytest.raises(hil.HilError, match=said):
            bench.set({"controller.gap": 7.0, key: value})
        bench.advance(0.02)
        assert bench.car["spacing_error"] == pytest.approx(0, abs=1e-3)
    assert "actions" not in tomllib.loads((bench.path / "rig.toml").read_text())


def test_the_guards_gap_does_not_follow_a_narrower_gap():
    with hil.session("default", STEADY | {"controller.gap": 4.0}) as bench:
        bench.set("controller.gap", 2.5)
        with pytest.raises(hil.HilError, match=re.escape("guard maintains 2.4 m")):
            bench.set("controller.gap", 2.0)


def test_a_run_with_every_kind_of_action_repeats_and_replays():
    with hil.session("default", {"scenario.followers": 2}) as bench:
        bench.set({"controller.gap": 7, "controller.lam": 1.5})
        lossy = bench.inject({"kind": "loss", "target": "v2v", "probability": 0.3, "start": 0.1})
        bench.advance(0.5)
        bench.clear(lossy)
        bench.send("DRIVER", {"Brake": 1})
        bench.advance(0.2)
        assert bench.engage()
        bench.advance(0.3)
        bench.stop()
        bench.advance(0.2)
        bench.disengage()
        bench.advance(0.1)
    run, again = bench.run, hil.simulate(bench.path, out="again")
    assert run.summary["vehicles"][0]["modes"] == ["active", "standby", "stopping"]
    for name in ("trace.csv", "can.log"):
        assert (again.path / name).read_bytes() == (run.path / name).read_bytes()
    assert again.summary["events"] == run.summary["events"]
    replay = run_replay(hil.load_rig(run.path), run.path / "can.log", RecordOptions())
    assert commands(replay).tolist() == commands(run).tolist()


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ({"do": "set"}, "actions.0.values: missing"),
        ({"do": "stop", "data": "00"}, "actions.0.data: is not used"),
        ({"do": "stop", "vehicle": 9}, "no follower 9"),
        ({"do": "set", "values": {"safety.guard": False}}, "actions.0: safety.guard"),
        ({"do": "inject", "fault": {"kind": "dorp"}}, "actions.0.fault.kind.*'drop'"),
        ({"do": "inject", "fault": {"kind": "drop", "target": "x"}}, "actions.0: fault.target"),
        ({"do": "send", "message": "DRIVR"}, "did you mean 'DRIVER'"),
    ],
)
def test_a_mistake_in_a_rigs_actions_is_found_before_the_run(action, said, tmp_path):
    with pytest.raises(hil.HilError, match=said):
        hil.simulate("default", {"actions": [{"time": 30.0, **action}]}, out="run")
    assert not (tmp_path / "run").exists()


def test_the_model_level_refuses_actions():
    with pytest.raises(hil.HilError, match="actions: the model level has no operator"):
        hil.simulate("default", {"actions": [{"time": 1, "do": "stop"}]}, level="model")


class Reports(list):
    add = list.append


@pytest.mark.parametrize(
    ("rig", "keys", "values"),
    [
        ({}, ">>+<--", [6.5, 7.0, 33.5, 6.5, 33.0, 32.5]),
        ({"controller.gap": 0.5, "controller.set_speed": 3.0}, "<=", [0.45, 3.05]),
        ({"controller.gap": 5.5}, "<<<<<<", [5.0, 4.5, 4.0, 3.5]),
        ({}, "\x1b[<0;1M", []),
    ],
)
def test_keys_nudge_by_a_step_that_fits_the_vehicle(rig, keys, values):
    rig = hil.load_rig("default", STEADY | rig)
    run, reports = SimRun(rig, RecordOptions(keep=False)), Reports()
    run.tick()
    Console(rig, None, run.operator).obey_keys(keys, 0.0, reports, Ending())
    assert [v for action in reports[0]["actions"] for v in action["values"].values()] == values


def test_the_status_names_each_input_that_is_lost_or_unhealthy():
    switch = {"signal": "DRIVER.Brake", "ok": [0], "of": "actuators"}
    rig = hil.load_rig("default", STEADY | {"health.switch": switch})
    run = SimRun(rig, RecordOptions(keep=False))
    bridge = run.operator.emulator.bridges[1]

    def problems(action):
        run.operator.do(action, run.now)
        for _ in range(20):
            run.tick()
        inputs = status_of(bridge, run.operator, run.now)["inputs"]
        return {name: round(age, 2) for name, _, _, age, _, problem in inputs if problem}

    run.tick()
    assert problems({"do": "clear"}) == {}
    cut = {"do": "inject", "fault": {"kind": "drop", "target": "radar"}}
    assert problems(cut) == {"range": 0.2, "range_rate": 0.2}
    run.operator.do({"do": "clear"}, run.now)
    unhealthy = {"kind": "device_fault", "target": "command"}
    assert list(problems({"do": "inject", "fault": unhealthy})) == ["health.switch"]
