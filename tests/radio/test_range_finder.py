import pytest

import hil
from hil.buses.benewake import ReadingUnpacker

# By the manual's layout: 300 cm, a strength of 1000, 40 °C; and 300 cm at strengths 99 and 65535.
GOOD, WEAK, GLARE = map(
    bytes.fromhex, ("59592c01e803400913", "59592c01630040098b", "59592c01ffff400926")
)
ONE = {"scenario.followers": 1, "scenario.duration": 4}


def test_packets_are_found_in_a_damaged_stream_that_comes_byte_by_byte():
    unpacker, stream = ReadingUnpacker(), GOOD[4:] + GOOD + GOOD[:-1] + b"\0" + WEAK + GLARE + GOOD
    readings = [one for byte in stream for one in unpacker.feed(bytes([byte]))]
    assert [int.from_bytes(one[:2], "little") for one in readings] == [300, 0, 0, 300]
    assert unpacker.damaged == 1


def test_three_cars_hold_half_a_metre_within_5_cm(tmp_path):
    run = hil.simulate("robot/tfluna", {"scenario.duration": 12}, out=tmp_path)
    assert [car["peak_spacing_error"] < 0.05 for car in run.summary["vehicles"]] == [True] * 3


@pytest.mark.parametrize(("seconds", "last"), [(0.2, "active"), (0.4, "fault")])
def test_a_weak_return_is_ridden_out_and_then_stops_the_car(tmp_path, seconds, last):
    faults = [{"kind": "blind", "start": 1.9, "duration": seconds}]
    run = hil.simulate("robot/tfluna", ONE | {"faults": faults}, out=tmp_path)
    (car,) = run.summary["vehicles"]
    assert car["final_mode"] == last
    assert "cruise" not in car["modes"]
    assert car["min_gap"] > 0.4


@pytest.mark.parametrize("law", ["sliding", "aicc"])
def test_a_list_of_tracks_needs_no_range_rate(tmp_path, law):
    rig = tmp_path / "tracks.toml"
    rig.write_text('radar = { messages = "RADAR_FRONT", range = "Range", valid = "Valid" }')
    settings = ONE | {"scenario.duration": 8, "controller.law": law}
    run = hil.simulate(rig, settings, out=tmp_path / "run")
    car = run.vehicle(1)
    assert car["mode"][-1] == "active"
    assert run.summary["vehicles"][0]["peak_spacing_error"] < 0.2
    assert abs(car["measured_range_rate"] - car["range_rate"])[100:].max() < 0.3
