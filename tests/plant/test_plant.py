import numpy as np
import pytest

from hil import load_rig, simulate
from hil.core.codes import Cause, EventCode
from hil.plant.emulator import Emulator
from hil.rig.lead_profile import make_profile
from rigging import SHIPPED, Rigging


def profile(lead, **scenario):
    return make_profile(load_rig("default", {"scenario": {"lead": lead, **scenario}}).scenario)


@pytest.mark.parametrize(
    ("lead", "speeds"),
    [
        ({"kind": "sine"}, {0: 24.5, 10: 24.5 - 12 / np.pi, 15: 24.5, 30: 24.5}),
        ({"kind": "sine", "cycles": 0.5}, {10: 24.5 - 12 / np.pi, 30: 24.5 - 12 / np.pi}),
        ({"kind": "brake", "decel": 2, "to_speed": 4.5}, {5: 24.5, 10: 14.5, 30: 4.5}),
        ({"kind": "piecewise", "points": [[2, 5], [4, 9]]}, {0: 5, 3: 7, 30: 9}),
    ],
)
def test_a_lead_has_its_speeds_and_is_its_own_integral(lead, speeds):
    moving = profile(lead)
    assert {t: moving.at(t)[1] for t in speeds} == pytest.approx(speeds)
    position, speed, accel = np.array([moving.at(t) for t in np.arange(0, 30, 0.001)]).T
    assert np.cumsum(speed) / 1000 == pytest.approx(position, abs=0.05)
    assert speed[0] + np.cumsum(accel) / 1000 == pytest.approx(speed, abs=0.01)


def test_a_trace_sets_the_starting_speed_and_the_duration(tmp_path):
    (tmp_path / "lead.csv").write_text("time,speed (km/h)\n10,36\n20,72\n")
    moving = profile({"kind": "trace", "file": str(tmp_path / "lead.csv")})
    assert (moving.start_speed, moving.duration, moving.at(5)) == (10, 10, (62.5, 15, 1))


def radar_frames(overrides, seconds):
    plant = Emulator(load_rig("default", {"scenario.followers": 1} | overrides), external=True)
    frames = [frame for k in range(seconds * 100) for frame in plant.tick(k / 100, [])]
    return [(f.time, SHIPPED.decode_message(f.id, f.data)) for f in frames if f.id == 0x120]


def test_the_radar_has_its_rate_noise_and_latency():
    # Nobody takes over, so the driver holds 24.5 m/s while the lead draws away at 2 m/s.
    radar = {"rate_hz": 20, "latency": 0.1, "range_noise": 0.05}
    lead = {"kind": "constant", "speed": 26.5}
    frames = radar_frames({"sensors.radar": radar, "scenario.lead": lead}, 20)[2:]
    errors = [values["Range"] - (6 + 2 * time) for time, values in frames]
    assert len(frames) == 398
    assert np.mean(errors) == pytest.approx(-2 * 0.1, abs=0.02)
    assert np.std(errors) == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize(("kind", "run"), [("loss", 1.25), ("burst", 7.5)])
def test_loss_has_its_share_and_its_length(kind, run):
    fault = {"kind": kind, "target": "radar", "probability": 0.2, "length": 0.07}
    frames = radar_frames({"faults": [fault], "sensors.ideal": True, "vehicle.kind": "lag"}, 40)
    lost = np.round(np.diff([time for time, _ in frames]) * 100) - 1
    assert len(frames) / 4000 == pytest.approx(0.8, abs=0.04)
    assert lost[lost > 0].mean() == pytest.approx(run, rel=0.2)


def test_a_delay_swings_as_asked():
    fault = {"kind": "delay", "target": "radar", "delay": 0.2, "amplitude": 0.1, "period": 4}
    frames = radar_frames({"faults": [fault], "sensors.ideal": True}, 5)
    delays = np.array([time for time, _ in frames]) - np.arange(len(frames)) / 100
    expected = 0.2 + 0.1 * np.sin(np.arange(len(frames)) / 400 * 2 * np.pi)
    assert delays == pytest.approx(expected, abs=0.0101)


@pytest.mark.parametrize(("decel", "accel"), [(2.0, -2.0), (0.0, -0.5)])
def test_the_watchdog_acts_when_commands_cease(decel, accel):
    rigging = Rigging({"plant.watchdog_decel": decel})
    rigging.run(1)
    for tick in range(100, 200):
        rigging.plant.tick(tick / 100, rigging.sent if tick == 100 else [])
    ((time, _, _, reason, _),) = rigging.plant.events
    assert (time, "watchdog" in reason) == (1.2, True)
    assert rigging.plant.ego.dynamics.accel == pytest.approx(accel, abs=0.05)


def test_the_plant_has_its_own_parameters():
    lead = {"kind": "brake", "start": 0, "decel": 1}
    common = {"scenario": {"followers": 1, "duration": 8, "lead": lead}, "sensors.ideal": True}
    common["vehicle.accel_feedback"] = False  # which would hide the difference
    right, wrong = (
        simulate("default", common | {"plant.mass": mass}).summary["vehicles"][0]
        for mass in (1600, 2000)
    )
    # The missing 400 N is made up by lam·(q1 + q4)/(1 + q3) = 0.8 m/s² per metre.
    assert abs(right["final_spacing_error"]) < 0.02
    assert wrong["final_spacing_error"] == pytest.approx(400 / 1661.5 / 0.8, abs=0.02)


@pytest.mark.parametrize("orderly", [True, False])
def test_silence_without_braking_first_is_a_failure(orderly):
    rigging = Rigging()
    rigging.run(0.5)
    if orderly:
        rigging.bridge.supervisor.shut_down(Cause(EventCode.RUN_ENDED, "the end"))
    rigging.run(0.5)
    for tick in range(100, 130):
        rigging.plant.tick(tick / 100, [])
    assert (rigging.plant.ego.timed_out, rigging.plant.ego.abandoned) == (True, not orderly)
