"""The radar rigs: golden frames, choosing among objects, and the closed loop."""

import math
import warnings

import cantools
import numpy as np
import pytest

from hil import HilWarning, load_rig, load_run, simulate
from hil.core.frame import Frame
from hil.formats.logs import read_log
from hil.rig.shipped import DBCS
from hil.runners.check import check_rig
from hil.runners.common import RecordOptions
from hil.runners.replay import run_replay
from hil.signals.bindings import bind
from hil.signals.decode import Decoder
from hil.signals.lead_selector import LeadSelector

RADARS = ["ars408", "toyota", "delphi_esr"]
# An object at 40 m that closes at 2 m/s.
GOLDEN = {
    "ars408": (0x60B, "055464017E200094"),
    "toyota": (0x210, "011F400140FB01B7"),
    "delphi_esr": (0x500, "0060519000003F38"),
}


@pytest.fixture(params=RADARS)
def radar(request):
    """Its name, and a function that loads its rig."""
    name = request.param
    files = [] if name == "ars408" else [request.getfixturevalue("data") / "dbc"]
    return name, lambda overrides=None: load_rig(f"radars/{name}", overrides, files=files)


def database(rig):
    return cantools.database.load_file(DBCS / rig.bus["radar"].dbc[0])


def lead_among(rig, payloads, speed=20.0):
    """Range and rate after two scans of these frames, or None for a clear road."""
    bindings = bind(rig, rig.ego)
    decoder = Decoder(bindings.inputs.values())
    selector = LeadSelector(bindings.tracks, decoder)
    decoder.readings["speed"].value, decoder.readings["speed"].updates = speed, 1
    for time, scan in enumerate(payloads):
        opening = [(0x60A, bytes(4))] if rig.radar.cycle else []
        for identifier, payload in opening + scan:
            assert not decoder.take([Frame(time * 0.05, "radar", identifier, payload, False)])
    selector.update(1.0)
    distance, rate = selector.readings["range"], selector.readings["range_rate"]
    assert distance.updates
    return (distance.value, rate.value) if distance.present else None


def scan_of(name, dbc, objects):
    """Frames for (ahead, to the left, rate), made by cantools alone."""
    frames = []
    for n in range({"ars408": len(objects), "toyota": 16, "delphi_esr": 64}[name]):
        there = n < len(objects)
        ahead, left, rate = objects[n] if there else (0, 0, 0)
        identifier = GOLDEN[name][0] + (0 if name == "ars408" else n)
        values = {
            "ars408": {"Id": n, "Forward": ahead, "Left": left, "ForwardSpeed": rate},
            "toyota": {"LONG_DIST": ahead, "LAT_DIST": -left, "REL_SPEED": rate, "VALID": there},
            "delphi_esr": {
                "CAN_TX_TRACK_RANGE": ahead,
                "CAN_TX_TRACK_ANGLE": -math.degrees(math.atan2(left, ahead)),
                "CAN_TX_TRACK_RANGE_RATE": rate,
                "CAN_TX_TRACK_STATUS": 3 * there,
            },
        }[name]
        message = dbc.get_message_by_frame_id(identifier)
        payload = message.encode({s.name: 0 for s in message.signals} | values)
        if name == "toyota":
            total = sum(payload[:7]) + 8 + sum(identifier.to_bytes(2))
            payload = payload[:7] + bytes([total % 256])
        frames.append((identifier, payload))
    return frames


def test_the_golden_frame_reads_40_m_closing_at_2(radar):
    name, load = radar
    rig = load()
    identifier, text = GOLDEN[name]
    scan = [(identifier, bytes.fromhex(text)), *scan_of(name, database(rig), [])[1:]]
    assert lead_among(rig, [scan]) == pytest.approx((40.0, -2.0))


def test_the_lead_is_the_nearest_in_our_lane_that_is_not_oncoming(radar):
    name, load = radar
    rig = load()
    dbc = database(rig)
    others = [(12, 3.6, 0), (20, -3.4, -1), (30, 0.4, -35)]
    ahead = [(70, 0, 1), (45, -0.8, -1.5)]
    assert lead_among(rig, [scan_of(name, dbc, others + ahead)]) == pytest.approx((45, -1.5))
    assert lead_among(rig, [scan_of(name, dbc, others)]) is None
    stopped = [*others, (60, 0.2, -20)]
    assert lead_among(rig, [scan_of(name, dbc, stopped)]) == pytest.approx((60, -20))


def test_the_loop_closes_among_other_traffic(radar, tmp_path):
    _, load = radar
    rig = load({"scenario.duration": 8, "scenario.lead.start": 1})
    run = simulate(rig, out=tmp_path / "run")
    assert run.passed, run
    car = run.vehicle(1)
    assert car["speed"].min() < 17
    assert np.nanmax(abs(car["measured_range"] - car["range"])) < 0.4

    # The traffic was really on the bus: nearer than the lead, beside us and oncoming.
    dbc, keys = database(rig), rig.radar
    ids = {slot.range.spec.id for slot in bind(rig, rig.ego).tracks.slots}
    frames = [f for f in read_log(run.path / "can.log") if f.bus == "can1" and f.id in ids]
    objects = [dbc.decode_message(f.id, f.data) for f in frames if any(f.data[1:6])]
    near = [o for o in objects if 0 < o[keys.range] < 20]
    assert any(o[keys.range_rate] < -30 for o in near)
    sides = [o[keys.lateral or keys.angle] for o in near]
    assert min(sides) < -3 < 3 < max(sides)


def test_a_silent_radar_stops_the_car_and_an_empty_lane_does_not(radar):
    _, load = radar
    short = {"scenario.duration": 1.5}
    silent = simulate(load(short | {"faults": [{"kind": "drop", "target": "radar", "start": 0.5}]}))
    assert silent.summary["vehicles"][0]["final_mode"] == "stopping"
    clear = simulate(load(short | {"scenario.cut_out.start": 0.5}))
    assert clear.summary["vehicles"][0]["final_mode"] == "cruise"


def test_the_tss2_dbc_fits_the_toyota_rig(data):
    changes = {"bus.radar.dbc": "toyota_tss2_adas.dbc", "scenario.duration": 1}
    run = simulate(load_rig("radars/toyota", changes, files=[data / "dbc"]))
    assert run.passed, run


@pytest.mark.parametrize("kind", ["blind", "device_fault"])
def test_a_radar_that_fails_behind_a_braking_lead_stops_the_car(radar, kind):
    name, load = radar
    lead = {"kind": "brake", "start": 0.2, "decel": 1.8}
    fault = {"kind": kind, "target": "radar", "start": 0.5}
    run = simulate(load({"scenario.duration": 2, "scenario.lead": lead, "faults": [fault]}))
    event = run.summary["events"][-1]
    assert (run.passed, event["mode"], event["code"]) == (False, "stopping", "radar_unhealthy")
    assert event["t"] <= 0.5 + {"toyota": 0.11, "delphi_esr": 0.06, "ars408": 1.01}[name]
    assert run.summary["vehicles"][0]["max_accel"] < 0.1


def test_a_blind_ars408_does_not_release_the_brakes_before_it_reports(tmp_path):
    lead = {"kind": "brake", "start": 0.0, "decel": 2}
    blind = {"kind": "blind", "target": "radar", "start": 1.15}  # just after a status
    settings = {"scenario": {"duration": 7, "speed": 10, "lead": lead}, "faults": [blind]}
    car = simulate("radars/ars408", settings, out=tmp_path).vehicle(1)
    unreported = car["mode"] == "cruise"
    assert unreported.sum() > 70
    assert car["accel"][unreported].max() < -1
    assert (car["speed"][-1], car["range"].min() > 5) == (0, True)


def test_the_brakes_are_released_once_the_radar_confirms_a_clear_road(tmp_path):
    lead = {"kind": "brake", "start": 0.0, "decel": 2}
    scenario = {"duration": 2.5, "lead": lead, "cut_out": {"start": 1.15}}
    settings = {"scenario": scenario, "sensors.radar.clutter": False}
    car = simulate("radars/ars408", settings, out=tmp_path).vehicle(1)
    assert (car["mode"][-1], car["accel_cmd"][-1] >= 0) == ("cruise", True)


def test_a_wrong_sign_of_the_range_rate_no_longer_passes(radar):
    _, load = radar
    wrong = {"radar.range_rate_scale": -1, "scenario.lead.start": 0, "scenario.duration": 5}
    assert not simulate(load(wrong | {"sensors.radar.clutter": False})).passed


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_check_warns_of_a_track_list_without_health(radar):
    _, load = radar
    with warnings.catch_warnings(action="error"):
        check_rig(load())
    with pytest.warns(HilWarning, match="radar: has no health signal"):
        check_rig(load({f"health.{name}": False for name in load().health}))


def sent_to_the_radar(rig, tmp_path):
    run = simulate(rig, out=tmp_path / "run")
    assert run.passed, run
    frames = {}
    for frame in read_log(run.path / "can.log"):
        frames.setdefault((frame.bus, frame.id), []).append(frame.data.hex())
    return frames


def test_the_ars408_is_told_our_motion_and_to_send_objects(tmp_path):
    frames = sent_to_the_radar(load_rig("radars/ars408", {"scenario.duration": 2.5}), tmp_path)
    assert frames["can1", 0x200] == ["0800000008000000"]  # once, and not stored in flash
    assert len(frames["can1", 0x300]) == pytest.approx(50, abs=1)
    assert int(frames["can1", 0x300][-1], 16) == pytest.approx(0x4000 + 20 / 0.02, abs=3)
    assert set(frames["can1", 0x301]) == {"8000"}


def test_the_esr_is_told_our_motion_and_to_radiate(data, tmp_path):
    rig = load_rig("radars/delphi_esr", {"scenario.duration": 0.5}, files=[data / "dbc"])
    frames = sent_to_the_radar(rig, tmp_path)
    assert int(frames["can1", 0x4F0][-1][:3], 16) >> 1 == 20 / 0.0625
    assert set(frames["can1", 0x4F1]) == {"000000000000bf20"}


@pytest.mark.parametrize(
    ("name", "neglect", "complaint"),
    [
        ("ars408", {"devices.radar.handler": ""}, "no OBJECT yet"),
        ("ars408", {"outputs.ego_yaw_rate": False}, "MotionInput is 2"),
        ("delphi_esr", {"messages.SensorInput.constants.CAN_RX_RADAR_CMD_RADIATE": 0}, "no Target"),
        ("toyota", {"devices.radar.emulator_options.in_car": False}, "RADAR_STATUS is 0"),
    ],
)
def test_a_radar_that_is_not_sent_what_it_needs_does_not_work(data, name, neglect, complaint):
    rig = load_rig(f"radars/{name}", neglect | {"scenario.duration": 0.4}, files=[data / "dbc"])
    assert complaint in simulate(rig).summary["failures"][0]


def test_a_fixed_frame_wakes_a_toyota_radar_outside_its_car(data):
    support = {"bus": "radar", "id": 0x141, "data": "00 00 00 46", "period": 0.02}
    settings = {"devices.radar.emulator_options.in_car": False, "frames.support": support}
    rig = load_rig("radars/toyota", settings | {"scenario.duration": 0.4}, files=[data / "dbc"])
    assert simulate(rig).summary["vehicles"][0]["final_mode"] == "active"


def replay(rig, lines, tmp_path):
    (tmp_path / "drive.log").write_text("".join(lines))
    return load_run(run_replay(rig, tmp_path / "drive.log", RecordOptions(tmp_path / "run")).path)


def test_the_recorded_rav4_drive_fails_when_its_radar_reports_a_fault(data, tmp_path):
    lines = (data / "drives/rav4_comma2k19/rav4_following_60s.log").read_text().splitlines(True)
    healthy, faulty = "123#0108080D400089", "123#0108180D400099"
    lines = lines[:3000] + [line.replace(healthy, faulty) for line in lines[3000:6000]]
    run = replay(load_rig("rav4", files=[data / "dbc"]), lines, tmp_path)
    first = next(line for line in lines if faulty in line)
    reported = float(first[1:].partition(")")[0]) - float(lines[0][1:].partition(")")[0])
    event = run.summary["events"][-1]
    assert (run.passed, event["code"]) == (False, "radar_unhealthy")
    assert 0 <= event["t"] - reported <= 0.01
    assert run.trace["accel_cmd"][run.trace["t"] >= event["t"]].max() < 0


@pytest.mark.parametrize("covered", [False, True])
def test_the_capture_of_a_real_esr_shows_its_target_at_5_1_m(data, tmp_path, covered):
    """The capture has no car, so a standing one is added. Nothing was sent to that radar."""
    (tmp_path / "car.dbc").write_text(
        'VERSION ""\nBO_ 1 CAR: 1 X\n SG_ Speed : 0|8@1+ (0.1,0) [0|25] "m/s" X\n'
    )
    lines = []
    for n, line in enumerate((data / "drives/delphi_esr/standing_5.1m.log").open()):
        if covered and n > 5000:
            line = line.replace("4E3#0", "4E3#1")
        lines += [line] + [f"{line.split()[0]} can0 001#00\n"] * (" 4E0#" in line)
    unbound = ("accel", "yaw_rate", "engage", "driver_brake", "driver_throttle")
    settings = {"inputs.speed": "CAR.Speed", "bus.car.dbc": ["platoon.dbc", "car.dbc"]}
    settings |= {f"inputs.{name}": False for name in unbound}
    rig = load_rig("radars/delphi_esr", settings, files=[data / "dbc", tmp_path])
    run = replay(rig, lines, tmp_path)
    codes = [event["code"] for event in run.summary["events"]]
    assert codes == ["engaged", "radar_unhealthy"][: 1 + covered]
    assert run.passed is not covered
    assert np.nanmedian(run.trace["range"]) == pytest.approx(5.1, abs=0.15)
