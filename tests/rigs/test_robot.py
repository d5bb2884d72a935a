import json
import warnings
from itertools import groupby

import can
import numpy as np
import pytest

import hil as api
from hil.core.errors import HilError
from hil.rig.load import load_rig
from hil.runners.check import check_rig
from wires import serial_cable

SHORT = {"scenario.duration": 3, "scenario.followers": 1}


@pytest.mark.parametrize("seed", [1, 2])
def test_three_cars_hold_half_a_metre_within_five_centimetres(seed, tmp_path):
    run = api.simulate("robot/vesc_uart", {"scenario.seed": seed}, out=tmp_path / "run")
    assert run.passed
    for index in (1, 2, 3):
        car = run.vehicle(index)
        assert set(car["mode"]) == {"active"}
        assert np.abs(car["range"] - 0.5).max() < 0.05
        # The manoeuvre is real: 1 m/s² held for a second, each way.
        change = car["speed"][100:] - car["speed"][:-100]
        assert change.min() < -0.9
        assert change.max() > 0.95


def test_the_bridge_stops_the_car_whose_range_sensor_dies(tmp_path):
    run = api.simulate("robot/range_dies", out=tmp_path / "run")
    assert run.passed
    car = run.vehicle(3)
    assert car["t"][car["mode"] == "stopping"][0] < 2.5 + 0.2
    assert car["range"].min() > 0.45
    late = car["t"] > 4
    assert car["speed"][late].max() == 0
    assert car["current_cmd"][late].max() < 0  # held by the brake
    assert set(run.vehicle(2)["mode"]) == {"active"}


def test_the_platoon_stops_behind_its_leader_and_sets_off_again(tmp_path):
    lead = {"kind": "piecewise", "points": [[0, 1], [1, 0], [2.5, 0], [3.5, 1]]}
    settings = {"scenario": {"speed": 1, "duration": 5, "lead": lead}}
    run = api.simulate("robot/vesc_can", settings, out=tmp_path / "run")
    for car in map(run.vehicle, (1, 2, 3)):
        assert car["speed"][220] == 0
        assert car["speed"][-1] == pytest.approx(1, abs=0.1)
        assert car["range"].min() > 0.4


def test_a_speed_that_first_comes_after_the_range_does_not_jolt_the_car():
    late = {"kind": "drop", "target": "speed", "duration": 0.03}  # as a polled VESC's does
    run = api.simulate("robot/vesc_uart", SHORT | {"scenario.duration": 1.5, "faults": [late]})
    assert run.summary["vehicles"][0]["peak_spacing_error"] < 0.02


def test_with_no_commands_the_vesc_drives_on_for_a_second_and_then_coasts(tmp_path):
    fault = {"kind": "drop", "target": "command", "start": 0.5}
    settings = SHORT | {"faults": [fault], "scenario.lead": {"kind": "constant"}}
    car = api.simulate("robot/vesc_can", settings, out=tmp_path / "run").vehicle(1)
    assert np.ptp(car["accel"][70:145]) < 0.01
    coasting = -(1.7 + 0.02 * car["speed"][170:] ** 2) / 4.0
    assert car["accel"][170:] == pytest.approx(coasting, abs=0.005)
    assert car["accel"][145] > coasting[0] + 0.1


def test_another_controller_id_gets_one_four_byte_command_on_each_tick(tmp_path):
    run = api.simulate(
        "robot/vesc_can", SHORT | {"messages.VESC_*.id_offset": 41}, out=tmp_path / "r"
    )
    assert run.passed
    motor = [m for m in can.LogReader(run.path / "can.log") if m.channel == "can0"]
    assert {(m.arbitration_id, m.dlc) for m in motor} == {(0x12A, 4), (0x22A, 4), (0x92A, 8)}
    commands = [m for m in motor if m.dlc == 4]
    assert [len(list(same)) for _, same in groupby(commands, lambda m: m.timestamp)] == [1] * 300
    assert all(int.from_bytes(m.data, signed=True) >= 0 for m in commands)  # it never reverses


def test_an_offset_that_leaves_no_identifier_is_refused():
    with pytest.raises(HilError, match=r"messages\.VESC_STATUS\.id_offset"):
        check_rig(load_rig("robot/vesc_can", {"messages.VESC_*.id_offset": -5000}))


def test_the_traffic_fits_115200_baud():
    rig = load_rig("robot/vesc_uart", {"bus.motor.channel": "/dev/ttyUSB1"})
    with warnings.catch_warnings(action="error"):
        rates = check_rig(rig)["frames_per_second"]
    assert rates == pytest.approx({"motor": 100 + 2 * 50, "board": 4 * 25 + 25 + 10})


def test_the_loop_closes_through_the_vesc_and_serial_drivers(hil):
    with serial_cable() as motor, serial_cable() as board:
        ends = [
            f'--set=bus.{name}={{channel="{cable.a}", plant_channel="{cable.b}"}}'
            for name, cable in (("motor", motor), ("board", board))
        ]
        result = hil(
            "bench", "robot/vesc_uart", "--arm", "--lockstep", "--json", "--duration", 4, *ends
        )
    summary = json.loads(result.stdout)
    assert summary["passed"], summary["failures"]  # 5 cm, by the rig's [expect]
    assert summary["vehicles"][0]["min_accel"] < -1
    assert summary["messages"]["VESC_STATUS"]["frames"] > 150
    assert [bus["damaged"] for bus in summary["buses"].values()] == [0, 0]


def test_releasing_the_dead_mans_switch_brakes_the_car_and_holds_it(tmp_path):
    released = {"kind": "engage_off", "start": 0.5, "duration": 2}
    settings = SHORT | {"faults": [released], "scenario.lead": {"kind": "constant"}}
    car = api.simulate("robot/vesc_can", settings, out=tmp_path / "run").vehicle(1)
    assert car["speed"][50:250].sum() * 0.01 < 2.0**2 / (2 * 2.0) + 0.3  # at stop_decel
    assert (car["speed"][200:250].max(), set(car["mode"][200:250])) == (0, {"stopping"})
    assert car["current_cmd"][200:250].max() < 0
    assert car["speed"][-1] > 0  # pressed again


def test_in_standby_the_commands_cease_so_that_the_vescs_own_brake_acts(tmp_path):
    settings = SHORT | {"actions": [{"time": 0.5, "do": "disengage"}], "plant.watchdog_decel": 3}
    run = api.simulate("robot/vesc_can", settings, out=tmp_path / "run")
    sets = [m for m in can.LogReader(run.path / "can.log") if m.channel == "can0" and m.dlc == 4]
    assert sets[-1].timestamp == pytest.approx(0.6, abs=0.02)
    assert not any(sets[-1].data)  # the last word is 0 A, not the last drive
    car = run.vehicle(1)
    assert car["accel"][175] < -2.5 < -1 < car["accel"][150]
    assert "plant_watchdog" not in [event["code"] for event in run.summary["events"]]


@pytest.mark.parametrize("kind", ["device_fault", "self_disable"])
def test_a_vesc_on_its_uart_reports_a_fault_or_its_kill_switch(kind):
    fault = {"kind": kind, "target": "command", "start": 0.2}
    run = api.simulate("robot/vesc_uart", SHORT | {"faults": [fault], "scenario.duration": 0.3})
    assert run.summary["events"][-1]["code"] == "actuators_unhealthy"


def test_a_wrong_gain_of_the_speed_shows_in_simulation(tmp_path):
    settings = SHORT | {"inputs.speed.scale": 1 / 5356, "scenario.duration": 0.1}
    car = api.simulate("robot/vesc_can", settings, out=tmp_path / "run").vehicle(1)
    assert car["measured_speed"][-1] / car["speed"][-1] == pytest.approx(4614 / 5356, abs=0.02)
