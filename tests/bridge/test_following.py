"""Whole platoons through real frames."""

from itertools import pairwise

import numpy as np
import pytest

from hil import simulate
from rigging import Rigging

LQR = {"kd": 0.447214, "kv": 1.04615, "headway": 1.0}


def peaks(run):
    return [car["peak_spacing_error"] for car in run.summary["vehicles"]]


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        ({"law": "sliding", "q1": 0.8, "q4": 0.4}, [0.1327, 0.0921, 0.0308, 0.0082]),
        ({"law": "sliding", "q1": 1.0, "q4": 0.0}, [0.1491, 0.1356, 0.1022, 0.0701]),
        ({"law": "aicc", "lam": 0.4, "headway": 1.0}, [0.1912, 0.1731, 0.1292, 0.0888]),
        ({"law": "acc", **LQR}, [0.1959, 0.1780, 0.1351, 0.0959]),
        ({"law": "cacc", **LQR}, [1.8101, 1.5111, 0.8660, 0.4501]),
    ],
    ids=["sliding", "sliding without q4", "aicc", "acc", "cacc"],
)
@pytest.mark.slow
def test_lead_s_gives_the_continuous_time_figures(controller, expected):
    overrides = {"controller": controller, "vehicle.kind": "lag", "sensors.ideal": True}
    run = simulate("default", overrides | {"scenario": {"followers": 9, "duration": 32}})
    found = [peaks(run)[index - 1] for index in (1, 2, 5, 9)]
    assert found == pytest.approx(expected, rel=0.15)
    assert all(
        car["modes"] == ["active"] and not car["guard_time"] for car in run.summary["vehicles"]
    )


def test_the_default_rig_keeps_within_twenty_centimetres():
    run = simulate("default", {"scenario.duration": 26})
    assert max(peaks(run)) < 0.2
    assert [event["reason"] for event in run.summary["events"]] == ["engaged"] * 3


def test_with_ideal_sensors_errors_shrink_down_the_platoon():
    run = simulate("default", {"sensors.ideal": True, "scenario.duration": 17})
    assert all(behind < 0.8 * ahead for ahead, behind in pairwise(peaks(run)))


@pytest.mark.parametrize("speed", [20.0, 30.0])
def test_a_clear_road_means_the_set_speed(speed):
    lead = {"scenario.lead": {"kind": "none"}, "controller.set_speed": 25, "scenario.speed": speed}
    rows = Rigging(lead).run(14)
    assert {row["mode"] for row in rows} == {"cruise"}
    assert rows[-1]["speed"] == pytest.approx(25, abs=0.1)


def test_the_set_speed_caps_following():
    rows = Rigging(
        {"scenario.lead": {"kind": "constant", "speed": 30}, "controller.set_speed": 26}
    ).run(8)
    assert max(row["speed"] for row in rows) == pytest.approx(26, abs=0.06)


def test_readings_are_extrapolated_to_the_tick():
    quiet = {"range_noise": 0, "rate_noise": 0, "latency": 0.08, "rate_hz": 10}
    lead = {"kind": "constant", "speed": 29.5}
    rigging = Rigging(
        {"sensors.radar": quiet, "inputs.range.latency": 0.08, "scenario.lead": lead}
        | {"controller.set_speed": 24.5}
    )
    rigging.run(1)
    for _ in range(30):
        (row,) = rigging.run(0.01)
        # Held, a reading would be up to 5 m/s × 0.18 s behind.
        assert row["range"] == pytest.approx(rigging.plant.world.ahead(1)[0], abs=0.01)


def test_the_newest_frame_is_the_one_used():
    rigging, held = (
        Rigging({"sensors.ideal": True, "scenario.lead": {"kind": "sine", "start": 0}}),
        [],
    )
    rigging.run(2)
    rigging.run(0.05, lambda frames: held.extend(frames) or [])
    (row,) = rigging.run(0.01, lambda frames: held + frames)
    assert row["speed"] == pytest.approx(rigging.plant.ego.dynamics.speed, abs=0.001)


def check_drive_cycle(run):
    """No contact, no rolling back, no creeping at stops, no pedal chatter."""
    car = run.vehicle(1)
    assert run.passed
    assert run.summary["vehicles"][0]["modes"] == ["active"]
    assert car["range"].min() > 4
    assert car["speed"].min() == 0
    # Once the lead has stood for 7 s, so has the follower, until the lead moves off.
    standing = (car["speed"] + car["range_rate"]) < 1e-4
    settled = np.convolve(standing, np.ones(700))[: len(standing)] == 700
    assert settled.any()
    assert not car["speed"][settled].any()
    pedal = np.sign(car["throttle"] - car["brake_cmd"])
    times = car["t"][pedal != 0][1:][np.diff(pedal[pedal != 0]) != 0]
    assert not (car["throttle"] * car["brake_cmd"]).any()
    assert np.diff(times).min() >= 0.4
    assert len(times) < car["t"][-1] / 5


def follow(lead, folder):
    scenario = {"followers": 1, "lead": lead}
    return simulate("default", {"controller.law": "aicc", "scenario": scenario}, out=folder)


def test_stop_and_go(tmp_path):
    points = [[2, 0], [10, 10], [14, 10], [20, 0], [30, 0], [34, 3]]
    check_drive_cycle(follow({"kind": "piecewise", "points": points}, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(("cycle", "seconds"), [("us06", 600), ("udds", 1369)])
def test_a_whole_drive_cycle(cycle, seconds, data, tmp_path):
    run = follow({"kind": "trace", "file": str(data / "lead_traces" / f"{cycle}.csv")}, tmp_path)
    assert run.summary["duration"] == seconds
    check_drive_cycle(run)
