import numpy as np
import pytest

from rigging import Rigging, without

BRAKING = {"scenario.lead": {"kind": "brake", "start": 1, "decel": 3}, "controller.gap": 10}
LAUNCH = {"kind": "piecewise", "points": [[0, 0], [1, 0], [21, 20]]}
INACTIVE = {"Enable": 0, "Throttle": 0, "BrakeTorque": 0}
LAW = """
from dataclasses import dataclass
from hil import Law

@dataclass(frozen=True)
class Bad(Law):
    def step(self, s, state):
        return 0.5 if s.time < 1 else {}
"""


def commands(rows):
    return np.array([row["accel_cmd"] for row in rows])


def inactive(rigging):
    return {name: rigging.command()[name] for name in INACTIVE} == INACTIVE


@pytest.mark.parametrize("message", ["EGO_MOTION", "RADAR_FRONT", "V2V_LEAD", "DRIVER"])
def test_it_engages_only_with_every_input(message):
    rigging = Rigging()
    rigging.run(0.5, without(message))
    assert (rigging.mode, inactive(rigging)) == ("standby", True)
    assert message in rigging.bridge.supervisor.waiting_for
    rigging.run(0.1)
    assert (rigging.mode, rigging.command()["Enable"]) == ("active", 1)


def test_the_engage_input_engages_without_a_jump_and_disengages():
    slower = {"kind": "constant", "speed": 23.0}
    rigging = Rigging({"scenario.start_gap": 15, "controller.gap": 20, "scenario.lead": slower})
    rigging.run(0.5, rigging.setting("DRIVER", Engage=0))
    assert (rigging.mode, inactive(rigging)) == ("standby", True)
    ramp = commands(rigging.run(0.5))
    assert np.diff(ramp, prepend=0).min() == pytest.approx(-0.1)
    assert ramp.min() < -2
    rigging.run(0.05, rigging.setting("DRIVER", Engage=0))
    assert (rigging.mode, inactive(rigging)) == ("standby", True)


def test_the_drivers_brake_disengages_in_the_same_tick_and_for_good():
    rigging = Rigging({"sensors.ideal": True})
    rigging.run(0.5)
    rigging.run(0.01, rigging.setting("DRIVER", Brake=1))
    assert (rigging.mode, inactive(rigging)) == ("standby", True)
    assert {row["mode"] for row in rigging.run(1)} == {"standby"}
    rigging.run(0.01, rigging.setting("DRIVER", Engage=0))
    rigging.run(0.01)
    assert rigging.mode == "active"


def test_the_drivers_throttle_only_suspends():
    rigging = Rigging({"sensors.ideal": True})
    rigging.run(0.5)
    rigging.run(0.01, rigging.setting("DRIVER", Throttle=1))
    assert (rigging.mode, inactive(rigging)) == ("override", True)
    rigging.run(0.01)
    assert rigging.mode == "active"


def test_a_fault_stops_holds_and_latches_until_engaged_again():
    rigging = Rigging({"scenario.speed": 4, "scenario.grade": -0.1})
    rigging.run(1)
    rigging.run(0.3, without("RADAR_FRONT"))
    rigging.bridge.engage()  # too soon
    rigging.run(0.01, without("RADAR_FRONT"))
    rows = rigging.run(5)
    assert list(dict.fromkeys(row["mode"] for row in rows)) == ["stopping", "fault"]
    assert not any(row["throttle"] for row in rows)
    assert commands(rows)[20:] == pytest.approx(-2)
    assert rigging.plant.ego.dynamics.speed == 0
    assert rigging.command()["BrakeTorque"] > 1000
    rigging.bridge.engage()
    rigging.run(2)
    assert rigging.mode == "active"
    assert rigging.plant.ego.dynamics.speed > 1


@pytest.mark.parametrize("lost", [["EGO_MOTION"], ["RADAR_FRONT"], ["RADAR_FRONT", "V2V_LEAD"]])
def test_a_stop_never_eases_braking(lost):
    rigging = Rigging(BRAKING)
    rigging.run(3)
    stopping = [row for row in rigging.run(3, without(*lost)) if row["mode"] == "stopping"]
    assert commands(stopping)[0] < -2.8
    assert np.diff(commands(stopping)).max() <= 0


def test_without_radar_the_radio_still_calls_for_hard_braking():
    rigging = Rigging({"scenario.lead": {"kind": "brake", "start": 1.5, "decel": 5}})
    rigging.run(1)
    rigging.run(7, without("RADAR_FRONT"))
    assert rigging.plant.world.ahead(1)[0] > 5


def test_the_rig_may_choose_release():
    rigging = Rigging({"safety.safe_state": "release"})
    rigging.run(1)
    rigging.run(0.2, without("EGO_MOTION"))
    rigging.run(0.5)
    assert (rigging.mode, inactive(rigging)) == ("fault", True)


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ("1 / 0", "bad.py:8: ZeroDivisionError"),
        ("float('nan')", "nan"),
        ("1e999", "inf"),
        ("__import__('sys').exit(0)", "SystemExit"),
    ],
)
def test_a_failing_law_stops_the_car_in_the_same_tick(tmp_path, result, reason):
    (tmp_path / "bad.py").write_text(LAW.format(result))
    rigging = Rigging({"controller.law": f"{tmp_path / 'bad.py'}:Bad", "controller.gap": 20})
    rigging.run(1)
    assert rigging.command()["Throttle"] > 0
    rigging.run(0.01)
    assert (rigging.mode, rigging.command()["Throttle"]) == ("stopping", 0)
    assert reason in rigging.reason


def test_a_shared_state_that_is_no_number_is_not_passed_to_the_neighbours(tmp_path):
    sharing = """
    shared = ("z",)

    def start(self, s):
        return {"z": 0.0}
"""
    (tmp_path / "bad.py").write_text(LAW.format("state.update(z=float('nan')) or 0") + sharing)
    rigging = Rigging({"controller.law": f"{tmp_path / 'bad.py'}:Bad", "controller.gap": 20})
    rigging.run(1.01)
    assert (rigging.mode, rigging.reason) == ("stopping", "the law would share z = nan")


def test_a_press_of_the_brake_between_two_ticks_disengages():
    rigging = Rigging({"sensors.ideal": True})
    rigging.run(0.5)
    spec = rigging.plant.bindings.inputs["driver_brake"].spec

    def tap(frames):
        (released,) = [frame for frame in frames if frame.id == spec.id]
        count = (spec.message.decode(released.data)["Counter"] + 7) % 15
        return rigging.setting("DRIVER", Brake=1, Counter=count)([released]) + frames

    rigging.run(0.01, tap)
    assert (rigging.mode, rigging.reason) == ("standby", "the driver's brake")


@pytest.mark.parametrize(
    ("message", "values"),
    [
        ("EGO_MOTION", {"Speed": 0}),
        ("EGO_MOTION", {"Speed": 60, "Accel": -30}),
        ("RADAR_FRONT", {"Range": 0.5, "RangeRate": -20}),
        ("RADAR_FRONT", {"Valid": 0}),
        ("V2V_LEAD", {"Speed": 0}),
        ("V2V_LEAD", {"Accel": -15}),
    ],
)
def test_one_wild_frame_trips_nothing(message, values):
    rigging = Rigging()
    rigging.run(1)
    rows = rigging.run(1.5, rigging.setting(message, times=1, **values))
    assert {(row["mode"], row["guard"]) for row in rows} == {("active", 0)}
    assert commands(rows).min() > -0.6


def test_our_own_echo_is_no_rival():
    rigging = Rigging()
    rigging.run(2, lambda frames: frames + rigging.sent)
    assert rigging.mode == "active"
    rigging.run(0.05, lambda frames: frames + 2 * rigging.sent)
    assert (rigging.mode, rigging.sent) == ("fault", [])


def test_a_flickering_radio_does_not_make_the_mode_flap():
    rigging = Rigging()
    rigging.run(1)
    for _ in range(4):
        rigging.run(0.3, without("V2V_LEAD"))
        rigging.run(1.5)
    rigging.run(1)
    assert [event[2] for event in rigging.events] == ["active", "fallback", "active"]


def test_fallback_opens_the_gap_smoothly_to_its_headway_and_closes_it_again():
    rigging = Rigging({"scenario.speed": 15, "vehicle.kind": "lag"})
    rigging.run(1)
    rows = rigging.run(22, without("V2V_LEAD"))
    assert rows[-1]["range"] == pytest.approx(6 + 1.0 * 15, abs=0.4)
    rows += rigging.run(38)
    assert (rigging.mode, rows[-1]["range"]) == ("active", pytest.approx(6, abs=0.15))
    assert np.abs(commands(rows)).max() < 1.2


def test_a_vanished_target_is_not_chased_at_once():
    rigging = Rigging({"scenario.cut_out": {"start": 1}})
    rows = [row for row in rigging.run(3) if row["mode"] == "cruise"]
    assert commands(rows)[5:90].max() <= 0 < commands(rows)[-1]


def test_a_lost_optional_input_is_reported_and_estimated():
    rigging = Rigging(BRAKING)
    rows = rigging.run(4, without("POWERTRAIN_STATE"))
    assert {row["mode"] for row in rows} == {"active"}
    assert rows[-1]["accel"] == pytest.approx(rows[-1]["accel_cmd"], abs=0.2)
    assert "brake_torque was estimated" in " ".join(rigging.bridge.cautions())


@pytest.mark.parametrize("by_key", [True, False])
def test_after_a_rival_it_is_silent_until_it_drives_again(by_key):
    rigging = Rigging()
    rigging.run(0.5)
    rigging.run(0.05, lambda frames: frames + 2 * rigging.sent)
    rigging.run(0.3, without("RADAR_FRONT"))
    rigging.bridge.engage()  # refused
    rigging.run(0.01, without("RADAR_FRONT"))
    assert rigging.sent == []
    rigging.run(0.3, None if by_key else rigging.setting("DRIVER", Engage=0))
    assert rigging.sent == []
    if by_key:
        rigging.bridge.engage()
    rigging.run(0.1)
    assert (rigging.mode, rigging.command()["Enable"]) == ("active", 1)


def test_an_engagement_that_cannot_happen_does_not_release_the_brakes():
    rigging = Rigging({"controller.gap": 20})
    rigging.run(0.5)
    rigging.run(0.3, without("RADAR_FRONT"))
    rigging.run(0.3, without("V2V_LEAD"))
    rigging.bridge.engage()
    assert rigging.reason.startswith("cannot engage: V2V lost")
    assert {(row["mode"], row["accel_cmd"]) for row in rigging.run(0.5)} == {("stopping", -2)}
    rigging.bridge.engage()
    rigging.ask_to_stop()
    assert {(row["mode"], row["accel_cmd"]) for row in rigging.run(0.1)} == {("stopping", -2)}


def test_a_stop_calls_off_an_engagement_that_is_waiting():
    rigging = Rigging()
    rigging.run(0.2, without("RADAR_FRONT"))
    rigging.ask_to_stop()
    assert {row["mode"] for row in rigging.run(0.3)} == {"standby"}


def test_a_fault_under_the_drivers_throttle_is_told_at_once_and_acts_after_it():
    rigging = Rigging()
    rigging.run(0.5)
    pressed = rigging.setting("DRIVER", Throttle=1)
    rigging.run(0.3, lambda frames: without("RADAR_FRONT")(pressed(frames)))
    assert (rigging.mode, inactive(rigging)) == ("override", True)
    assert rigging.reason.startswith("latched: radar lost")
    rigging.run(0.3)
    assert [event[2] for event in rigging.events[1:]] == ["override", "override", "stopping"]


@pytest.mark.parametrize(
    ("law", "scene"),
    [
        ("sliding", {"scenario.lead": {"kind": "none"}}),
        ("sliding", {"scenario.lead": LAUNCH}),
        ("acc", {"scenario.lead": LAUNCH}),
    ],
)
def test_a_speed_frozen_at_rest_is_no_runaway(law, scene):
    frozen = {"faults": [{"kind": "freeze", "target": "speed", "start": 0}]}
    rigging = Rigging({"controller.law": law, "scenario.speed": 0} | frozen | scene)
    speeds = []
    for _ in range(90):
        rigging.run(0.1)
        speeds.append(rigging.plant.ego.dynamics.speed)
    assert "reads 0 under drive" in rigging.reason
    assert 1 < max(speeds) < 5
    assert speeds[-1] == 0


def test_pushing_against_an_unmeasured_hill_is_no_frozen_speed():
    hill = {"scenario.grade": 0.1, "inputs.grade": False, "scenario.start_gap": 7.3}
    rigging = Rigging({"scenario.speed": 0} | hill)
    rigging.run(0.1)
    rows = rigging.run(8, without("V2V_LEAD"))
    assert {(row["mode"], row["speed"]) for row in rows[100:]} == {("fallback", 0)}
    assert commands(rows).sum() * 0.01 > 4


def test_a_radar_with_no_valid_flag_may_show_a_clear_road():
    unflagged = {"inputs.range": {"valid": ""}, "inputs.range_rate": {"valid": ""}}
    rigging = Rigging({"controller.law": "acc", "scenario.cut_out": {"start": 0.5}} | unflagged)
    rows = rigging.run(6)
    assert (rigging.mode, rows[-1]["range"]) == ("active", pytest.approx(200, abs=0.1))
    assert rows[-1]["speed"] > rows[0]["speed"] + 3


def test_a_standing_car_that_vanishes_is_not_driven_into():
    rigging = Rigging({"scenario.speed": 0})
    rigging.run(1)
    rigging.run(3, rigging.setting("RADAR_FRONT", Valid=0))
    assert (rigging.mode, rigging.plant.ego.dynamics.speed) == ("stopping", 0)
    assert not rigging.bridge.supervisor.faults
    rigging.bridge.engage()
    rigging.run(0.1, rigging.setting("RADAR_FRONT", Valid=0))
    assert rigging.mode == "cruise"


def test_a_clean_speed_that_freezes_with_its_acceleration_is_no_runaway():
    rigging = Rigging({"scenario.lead": {"kind": "none"}, "sensors.ideal": True})
    rigging.run(3.3, rigging.setting("EGO_MOTION", Speed=24.5, Accel=0))
    assert (rigging.mode, "speed frozen" in rigging.reason) == ("stopping", True)


@pytest.mark.parametrize("by_key", [True, False])
@pytest.mark.parametrize("obstacle", ["RADAR_FRONT", "EGO_MOTION", "V2V_LEAD", "the brake"])
def test_a_request_to_engage_is_refused_and_not_kept_for_later(obstacle, by_key):
    rigging = Rigging({"controller.gap": 20})
    rigging.run(0.5)
    rigging.run(0.1, rigging.setting("DRIVER", Brake=1))
    held = rigging.setting("DRIVER", Brake=1) if obstacle == "the brake" else without(obstacle)
    rigging.run(0.3, held)
    if by_key:
        rigging.bridge.engage()
    else:
        rigging.run(0.1, lambda frames: held(rigging.setting("DRIVER", Engage=0)(frames)))
    rows = rigging.run(0.3, held) + rigging.run(3)
    assert rigging.events[-1][4] == "engage_refused"
    assert {row["mode"] for row in rows} == {"standby"}
    rigging.bridge.engage()
    rigging.run(0.01)
    assert rigging.mode == "active"


@pytest.mark.parametrize("driver", [{"Throttle": 1}, {"Engage": 0}])
def test_the_radio_must_recover_whoever_drove_when_it_failed(driver):
    rigging = Rigging({"controller.gap": 20})
    rigging.run(0.5)
    taking_over = rigging.setting("DRIVER", **driver)
    rigging.run(0.1, taking_over)
    rigging.run(0.5, lambda frames: without("V2V_LEAD")(taking_over(frames)))
    rigging.run(0.1, taking_over)
    modes = [row["mode"] for row in rigging.run(2.1)]
    assert set(modes[5:189]) == {"fallback"}
    assert modes[-1] == "active"
