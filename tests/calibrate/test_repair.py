import csv
import json

import numpy as np
import pytest

from hil import HilError, simulate
from hil.calibrate.repair import repair
from hil.formats.maps import read_pedal_map, read_pedal_points


def test_a_reversal_becomes_its_mean_and_the_rest_stays(hil, tmp_path):
    (tmp_path / "map.csv").write_text("default,0,10\n0,0,-0.4\n0.2,1.2,0.5\n0.4,1.0,1\n0.6,3,2\n")
    done = hil("calibrate", "--repair", "map.csv", "--out", "out", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["changed"]) == (0, 2)
    assert result["files"] == ["accel_map.csv", "changes.csv"]
    values = read_pedal_map(tmp_path / "out/accel_map.csv", brake=False).values
    assert values == pytest.approx(np.array([[0, -0.4], [1.099, 0.5], [1.101, 1], [3, 2]]))
    with pytest.raises(HilError, match="already holds"):
        repair(tmp_path / "map.csv", tmp_path / "out")


@pytest.mark.parametrize("name", ["accel_map", "brake_map"])
def test_a_sound_map_is_left_as_it_is(data, tmp_path, name):
    source = data / f"maps/autoware_lexus/{name}.csv"
    assert repair(source, tmp_path)["changed"] == 0
    before, after = (read_pedal_map(p, "brake" in name) for p in (source, tmp_path / source.name))
    assert after.values == pytest.approx(before.values, abs=1e-6)


def test_apollos_table_becomes_maps_that_drive(data, tmp_path):
    source = data / "maps/apollo_mkz/calibration_table.csv"
    with pytest.raises(HilError, match="hil calibrate --repair"):
        read_pedal_map(source, brake=False)
    result = repair(source, tmp_path)
    throttle = read_pedal_map(tmp_path / "accel_map.csv", brake=False)
    brake = read_pedal_map(tmp_path / "brake_map.csv", brake=True)
    assert (np.diff(throttle.values, axis=0) > 0).all()
    assert (np.diff(brake.values, axis=0) < 0).all()

    speed, pedal, accel = read_pedal_points(source).T
    moved = np.where(pedal < 0, brake.value(-pedal, speed), throttle.value(pedal, speed)) - accel
    with (tmp_path / "changes.csv").open() as file:
        listed = list(csv.DictReader(file))
    assert len(listed) == result["changed"] == (abs(moved) > 1e-6).sum() < len(moved) / 2
    assert np.sqrt(np.mean(moved**2)) == pytest.approx(result["rms_change"], abs=1e-5)

    maps = {f"vehicle.{name}": tmp_path / f"{name}.csv" for name in ("accel_map", "brake_map")}
    drive = {"scenario": {"speed": 8.0, "followers": 1, "duration": 12.0, "lead": {"start": 1.0}}}
    run = simulate("default", {"vehicle.kind": "pedal_map", **maps, **drive})
    assert run.passed, run
    assert run.summary["vehicles"][0]["peak_spacing_error"] < 0.5


def test_scattered_samples_are_refused(tmp_path):
    (tmp_path / "raw.csv").write_text("speed,acceleration,command\n1,0.5,20\n2,0.7,30\n")
    with pytest.raises(HilError, match="speed 1 has one"):
        repair(tmp_path / "raw.csv", tmp_path / "out")
