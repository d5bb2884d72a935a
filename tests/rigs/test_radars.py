"""The radar rigs: golden frames, choosing among objects, and the closed loop."""

import math

import cantools
import numpy as np
import pytest

from hil import load_rig, simulate
from hil.core.frame import Frame
from hil.formats.logs import read_log
from hil.rig.shipped import DBCS
from hil.signals.bindings import bind
from hil.signals.decode import Decoder
from hil.signals.tracks import LeadSelector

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
