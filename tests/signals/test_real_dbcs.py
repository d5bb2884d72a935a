"""Ranges, pages and J1939, as real DBCs and buses have them."""

import contextlib
import json

import pytest

import hil
from hil.core.frame import EXTENDED, Frame
from hil.signals.bindings import bind
from hil.signals.decode import Decoder
from hil.signals.encode import Sender
from in_process import cli

pytestmark = pytest.mark.filterwarnings("ignore:.*(string unstable|health)")

DBC = """VERSION ""
BO_ {ego} Ego: 8 N
 SG_ Speed : 8|16@1+ (0.00390625,0) [0|250.996] "km/h" N
 SG_ Cruise : 24|2@1+ (1,0) [0|3] "" N
 SG_ Ax : 32|16@1- (0.001,0) [-20|20] "m/s^2" N
BO_ {front} Front: 8 N
 SG_ Range : 0|16@1+ (0.01,0) [0|250] "m" N
 SG_ Rate : 16|16@1- (0.01,0) [-100|100] "m/s" N
 SG_ Seen : 32|2@1+ (1,0) [0|3] "" N
 SG_ LeadSpeed : 40|8@1+ (1,0) [0|250] "km/h" N
BO_ {demand} Demand: 8 N
 SG_ Accel : 0|16@1- (0.001,0) [-10|10] "m/s^2" N
 SG_ On : 16|1@1+ (1,0) [0|1] "" N
 SG_ Spare : 24|4@1+ (1,0) [0|15] "" N
BO_ 258 Pedals: 8 N
 SG_ Page M : 0|8@1+ (1,0) [0|255] "" N
 SG_ Brake m1 : 8|1@1+ (1,0) [0|1] "" N
 SG_ Gas : 16|8@1+ (1,0) [0|1] "" N
SG_MUL_VAL_ 258 Brake Page 1-2, 5-5;
"""
PLAIN = DBC.format(ego=256, front=257, demand=512)
J1939 = DBC.format(ego=0x98FEF1FE, front=0x90FE6F2A, demand=0x8CFF2027)
J1939 += 'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "J1939";\n'
RIG = """
bus.car = { interface = "socketcan", channel = "can0", dbc = "car.dbc" }
outputs = { accel = "Demand.Accel", enable = "Demand.On" }
controller = { law = "aicc", set_speed = 25.0 }
vehicle.kind = "lag"
scenario = { followers = 1, duration = 9, lead = { kind = "brake", decel = 3.0 } }
[inputs]
speed = "Ego.Speed"
range = { signal = "Front.Range", valid = "Seen" }
range_rate = "Front.Rate"
"""
TRACKS = {
    "inputs.range": False,
    "inputs.range_rate": False,
    "radar": {"messages": "Front", "range": "Range", "range_rate": "Rate"},
}


@pytest.fixture
def car(tmp_path):
    def write(dbc, settings=None):
        (tmp_path / "car.dbc").write_text(dbc)
        (tmp_path / "car.toml").write_text(RIG)
        return hil.load_rig(tmp_path / "car.toml", settings)

    return write


def hear(rig, *lines):
    """The readings after frames that are written as candump writes them."""
    decoder = Decoder(bind(rig, rig.ego).inputs.values())
    for n, line in enumerate(lines):
        name, data = line.split("#")
        number = int(name, 16) | EXTENDED * (len(name) == 8)
        decoder.take([Frame(n / 100, "car", number, bytes.fromhex(data.ljust(16, "F")))])
    return decoder.readings


def replay(folder, lines, *options):
    log = [f"({n * 0.05 + k / 1e3:.6f}) {x}\n" for n in range(12) for k, x in enumerate(lines)]
    (folder / "drive.log").write_text("".join(log))
    words = folder / "car.toml", folder / "drive.log", "--out", folder / "out", "--json"
    return json.loads(cli("replay", *words, *options).out)


@pytest.mark.parametrize(
    ("old", "new", "settings", "warning"),
    [
        ("[-100|100]", "[0|100]", {}, "inputs.range_rate: .* change its sign"),
        ("[-100|100]", "[0|100]", TRACKS, "radar.range_rate: .* change its sign"),
        ("[-20|20]", "[0|1023]", {"inputs.accel": "Ego.Ax"}, "inputs.accel: .* change its sign"),
        ('[0|250] "m"', '[0|1] "m"', TRACKS, "radar.range: .* placeholder"),
        ("[-10|10]", "[0|1]", {}, "outputs.accel: .* placeholder"),
        ("[0|250.996]", "[0|30]", {}, None),
    ],
)
def test_a_wrong_range_in_the_dbc_changes_nothing(car, old, new, settings, warning):
    settings = settings | {"scenario.duration": 6}
    sound = hil.simulate(car(PLAIN, settings))
    with pytest.warns(hil.HilWarning, match=warning) if warning else contextlib.nullcontext():
        run = hil.simulate(car(PLAIN.replace(old, new), settings))
    assert run.passed
    assert run.summary["vehicles"][0]["min_accel"] < -0.5
    assert run.summary["vehicles"] == sound.summary["vehicles"]


def test_physics_the_end_codes_and_the_rigs_limits_judge_a_value(car):
    rig = car(PLAIN)
    assert hear(rig, "101#3075000001")["range"].value == 300, "beyond the DBC's 250 m"
    assert not hear(rig, "101#60EA000001")["range"].updates, "600 m"
    assert not hear(rig, "100#00FFFF")["speed"].updates, "all ones, outside the DBC's range"
    limited = car(PLAIN, {"inputs.range.limits": [0, 200]})
    assert not hear(limited, "101#3075000001")["range"].updates
    with pytest.raises(hil.HilError, match="a closing car would not be seen"):
        hil.simulate(car(PLAIN, TRACKS | {"radar.limits.range_rate": [0, 50]}))


def test_the_emulator_says_what_it_clips(car):
    run = hil.simulate(car(PLAIN, {"inputs.range.limits": [0, 10], "scenario.duration": 0.2}))
    assert any("clipped range" in warning for warning in run.summary["warnings"])


def test_a_signal_is_read_on_each_of_its_pages_and_a_plain_one_on_all(car):
    rig = car(
        PLAIN, {"inputs.driver_brake": "Pedals.Brake", "inputs.driver_throttle": "Pedals.Gas"}
    )
    readings = hear(rig, *(f"102#{page:02X}0128" for page in range(8)))
    assert readings["driver_brake"].frames_on == 3
    assert (readings["driver_throttle"].updates, readings["driver_throttle"].value) == (8, 40)


def test_nested_pages_keep_the_outer_signals_where_the_inner_page_is_unknown(car):
    dbc = PLAIN.replace("Brake m1 : 8|1", 'Sub m1M : 24|8@1+ (1,0) [0|0] "" N\n SG_ Brake m1 : 8|1')
    dbc = dbc.replace("Gas :", "Gas m3 :")
    dbc += "SG_MUL_VAL_ 258 Sub Page 1-1;\nSG_MUL_VAL_ 258 Gas Sub 3-4;\n"
    rig = car(dbc, {"inputs.driver_brake": "Pedals.Brake", "inputs.driver_throttle": "Pedals.Gas"})
    readings = hear(rig, "102#01010104", "102#01010109", "102#02010104")
    assert (readings["driver_brake"].frames_on, readings["driver_throttle"].frames_on) == (3, 1)


@pytest.mark.parametrize("frame", ["18FEF100#FF0048", "0CFEF10B#FF0048", "18FEF1FE#FF0048"])
def test_j1939_matches_whatever_the_priority_and_the_source(car, frame):
    speed = hear(car(J1939), "18FEF186#FFFFFF", frame, "18FEF186#FFFFFF", "18FEF200#FF0010")[
        "speed"
    ]
    assert (speed.updates, speed.value, speed.refusal) == (1, pytest.approx(20), "")


def test_j1939_asks_for_a_source_where_several_give_a_value(car):
    frames = ["18FEF100#FF0048", "18FEF10B#FF0024"] * 3
    speed = hear(car(J1939), *frames)["speed"]
    assert speed.updates == 1
    assert "0x00, 0x0B; choose one with source_address" in speed.refusal
    for key in ("inputs.speed.source_address", "messages.Ego.source_address"):
        speed = hear(car(J1939, {key: 0x0B}), *frames)["speed"]
        assert (speed.updates, speed.value) == (3, pytest.approx(10))
    own_address = car(J1939.replace(str(0x98FEF1FE), str(0x98FEF100)))
    assert hear(own_address, *frames)["speed"].value == pytest.approx(20)


def test_j1939s_codes_are_no_values(car):
    rig = car(J1939, {"inputs.engage": "Ego.Cruise"})
    for codes in ("FF00FEFE", "FF12FFFF"):
        readings = hear(rig, f"18FEF100#{codes}")
        assert not readings["speed"].updates + readings["engage"].updates
    for flag in ("02", "03"):
        assert not hear(rig, f"10FE6F2A#1027FFFF{flag}")["range"].updates, "nor a clear road"
    assert hear(rig, "10FE6F2A#1027FFFF01")["range_rate"].value == -0.01, "signed: it has no codes"


def test_j1939_sends_ones_in_unused_bits(car):
    rig = car(J1939, {"messages.Demand.source_address": 0x2A})
    bindings = bind(rig, rig.ego)
    (frame,) = Sender(bindings.sent[0], bindings.outputs).frames({"accel": 2, "enable": 0}, 0)
    assert (frame.id, frame.data.hex().upper()) == (0x8CFF202A, "D007FEFFFFFFFFFF")


def test_the_range_rate_may_come_from_the_leads_speed(car, tmp_path):
    settings = {"inputs.range_rate": False, "inputs.lead_speed": "Front.LeadSpeed"}
    assert hil.simulate(car(J1939, settings)).passed
    options = "--set", "inputs.range_rate=false", "--set", "inputs.lead_speed=Front.LeadSpeed"
    listed = json.loads(cli("check", tmp_path / "car.toml", *options, "--json").out)["inputs"]
    assert {one["name"]: one["bus"] for one in listed}["range_rate"] == "car"
    # The range stands still, so only the lead's 70 km/h against our 72 can show that it closes.
    frames = ["can0 18FEF100#FF0048FFFFFFFFFF", "can0 10FE6F2A#A00FFFFFFD46FFFF"]
    replay(tmp_path, frames, *options)
    assert hil.load_run(tmp_path / "out").trace["range_rate"][8] == pytest.approx(-2 / 3.6, abs=0.1)


@pytest.mark.parametrize("channel", ["can0", "bus7"])
def test_a_replay_reads_an_identifier_from_one_channel(car, tmp_path, channel):
    car(PLAIN)
    frames = [f"{channel} 100#0000480000000000", f"{channel} 101#280A000001000000"]
    with pytest.warns(hil.HilWarning, match=f"Front is on channel 'can1', and only '{channel}'"):
        summary = replay(tmp_path, [*frames, "can1 101#0000000000000000"])
    assert summary["vehicles"][0]["final_mode"] == "active"


def test_a_replay_that_never_engages_gives_the_cause(car, tmp_path):
    car(PLAIN)
    summary = replay(tmp_path, ["can0 00000100#0000480000000000", "can0 101#280A000001000000"])
    assert not summary["passed"]
    assert "Ego came with 29-bit identifiers" in summary["causes"][0]


@pytest.mark.slow
def test_a_real_j1939_vehicle_with_four_senders_of_one_message(car, tmp_path, data):
    from hil.fit.series import read_series

    rig = car(J1939, {"inputs.engage": "Ego.Cruise"})
    log, inputs = data / "drives/j1939/bike_moving.log", bind(rig, rig.ego).inputs
    series = read_series(rig, log, [inputs["speed"], inputs["engage"]])
    frames = [line.partition("#")[2] for line in log.read_text().splitlines() if "FEF10B#" in line]
    by_hand = [int(data[4:6] + data[2:4], 16) / 256 / 3.6 for data in frames]
    assert series["speed"].values.tolist() == pytest.approx(by_hand)
    assert not series["engage"].values.any(), "three senders say 'not available'"
