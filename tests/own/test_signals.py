"""A law's own inputs and outputs, on a second DBC beside the shipped one."""

import cantools
import numpy as np
import pytest

import hil
from hil.formats.logs import read_log
from in_process import cli

DBC = """\
VERSION ""
BO_ 1700 ROAD: 2 Vector__XXX
 SG_ Mu : 0|8@1+ (1,0) [0|200] "%" Vector__XXX
BO_ 1701 DISPLAY: 1 Vector__XXX
 SG_ Lamp : 0|2@1+ (1,0) [0|3] "" Vector__XXX
"""
LAW = """
    inputs = ("range", "range_rate", "friction")
    outputs = ("warning",)
    headway: float = param(1.0, "s")

    def start(self, s):
        return {"warning": 0.0}

    def step(self, s, state):
        state["warning"] = 2.0 if s.friction < 0.5 else 1.0
        return s.range_rate - 0.4 * (s.error + s.speed / s.friction)
"""


@pytest.fixture
def keys(law, tmp_path):
    (tmp_path / "road.dbc").write_text(DBC)
    return {
        "controller.law": law(LAW),
        "bus.can0": {"dbc": ["platoon.dbc", tmp_path / "road.dbc"], "shipped_bindings": True},
        "inputs.friction": "ROAD.Mu",
        "outputs.warning": "DISPLAY.Lamp",
        "scenario": {"followers": 2, "duration": 1.0, "lead": {"kind": "constant"}},
        "scenario.signals.friction": [(0.5, 1.0), (0.5, 0.4)],
    }


def lamps(run):
    message = cantools.database.load_string(DBC).get_message_by_name("DISPLAY")
    frames = [frame for frame in read_log(run.path / "can.log") if frame.id == 1701]
    return {round(f.time - frames[0].time, 2): message.decode(f.data)["Lamp"] for f in frames}


@pytest.mark.parametrize("level", ["frames", "model"])
def test_the_scenario_plays_an_input_and_the_law_reads_it(keys, level, tmp_path):
    keys["sensors.ideal"] = True
    car = hil.simulate("default", keys, level=level, out=tmp_path / "run").vehicle(1)
    before, after = car["t"] < 0.5, car["t"] > 0.53
    assert car["law_input_friction"][before] == pytest.approx(1.0)  # from per cent
    assert car["law_input_friction"][after] == pytest.approx(0.4)
    assert abs(car["accel_law"][before]).max() < 0.3 < 10 < -car["accel_law"][after].max()


def test_the_output_is_sent_and_a_replay_reads_the_input(keys, tmp_path):
    run = hil.simulate("default", keys, out=tmp_path / "run")
    assert (lamps(run)[0.4], lamps(run)[0.6]) == (1, 2)
    cli("replay", run.path, run.path / "can.log", "--out", tmp_path / "again")
    assert hil.load_run(tmp_path / "again").trace["law_warning"][-1] == 2


def test_a_lost_input_hands_over_to_the_fallback_until_it_is_back(keys, tmp_path):
    keys |= {"scenario.signals.friction": 1.0, "scenario.duration": 2, "safety.recover_time": 0.5}
    keys["faults"] = [{"kind": "drop", "target": "ROAD", "start": 0.5, "duration": 0.5}]
    run = hil.simulate("default", keys, out=tmp_path / "run")
    lost, back = [event for event in run.summary["events"] if event["vehicle"] == 1][-2:]
    assert (lost["mode"], lost["code"], back["mode"]) == ("fallback", "law_input_lost", "active")
    assert (lost["t"], back["t"]) == pytest.approx((0.7, 1.5), abs=0.03)
    assert "no ROAD.Mu" in lost["reason"]
    assert (lamps(run)[0.4], lamps(run)[1.0], lamps(run)[1.9]) == (1, 0, 1)
    assert np.isnan(run.vehicle(1)["law_input_friction"][90])


def test_it_does_not_engage_without_the_input_and_the_output_idles(keys, tmp_path):
    keys |= {"faults": [{"kind": "drop", "target": "ROAD"}], "scenario.duration": 0.3}
    keys["outputs.warning"] = {"signal": "DISPLAY.Lamp", "idle": 3}
    run = hil.simulate("default", keys, out=tmp_path / "run")
    assert "never engaged: friction lost: no ROAD.Mu yet" in run.summary["failures"][0]
    assert set(lamps(run).values()) == {3}


def test_an_output_that_is_no_number_is_a_fault(keys, law):
    keys["controller.law"] = law(LAW.replace("2.0 if", "math.nan if"))
    assert "would send warning = nan" in hil.simulate("default", keys).summary["failures"][0]


def test_cars_with_other_laws_need_none_of_it(keys):
    keys["cars"] = [{"index": 2, "controller": {"law": "aicc"}}]
    assert hil.simulate("default", keys | {"scenario.signals.friction": 1}).passed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus.can0.shipped_bindings": False}, "inputs.speed: not bound.*shipped_bindings = true"),
        ({"inputs.friction": False}, "inputs.friction: not bound"),
        ({"inputs.fiction": "ROAD.Mu"}, "did you mean 'friction'"),
        ({"outputs.lamp": "DISPLAY.Lamp"}, "outputs.lamp: unknown key"),
        ({"scenario.signals.grip": 1.0}, "signals.grip: is not an input of a law's own"),
        ({"scenario.signals.friction": [[2, 1], [1, 1]]}, "times that never fall"),
    ],
)
def test_a_slip_in_the_rig_is_refused(keys, change, message):
    with pytest.raises(hil.HilError, match=message):
        hil.simulate("default", keys | change)


@pytest.mark.parametrize(
    ("output", "message"), [("throttle", "the bridge itself writes"), ("lamp", "does not set it")]
)
def test_an_output_must_be_a_state_and_no_actuator(law, output, message):
    name = law(f'outputs = ("{output}",)\ndef step(self, s, state):\n    return 0.0')
    with pytest.raises(hil.HilError, match=message):
        hil.simulate("default", {"controller.law": name})


def test_a_law_may_read_an_input_that_the_bridge_knows(law, tmp_path):
    name = law('inputs = ("grade",)\ndef step(self, s, state):\n    return s.grade')
    keys = {"controller.law": name, "scenario": {"duration": 0.2, "grade": 0.05, "followers": 1}}
    trace = hil.simulate("default", keys, out=tmp_path / "run").trace
    assert trace["accel_law"][-1] == pytest.approx(0.05, abs=1e-3)
