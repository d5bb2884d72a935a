"""`hil analyze` on a recorded platoon."""

import json

import numpy as np
import pytest

import hil
from in_process import cli


def recorded(path):
    return json.loads(cli("analyze", path, "--json").out)["recorded"]


def platoon(path, header, depths, end=120.0):
    """Each car dips twice, 2 s after the one ahead, and keeps a gap of 1.5 s."""
    time = np.arange(0, end, 0.1)
    noise = np.random.default_rng(3).normal(0, 0.02, (len(depths), len(time)))
    speeds = [
        20 - depth * sum(np.exp(-(((time - at - 2 * n) / 4) ** 2)) for at in (30, 80)) + noise[n]
        for n, depth in enumerate(depths)
    ]
    rows = np.column_stack([time, *speeds, *(1.5 * speed for speed in speeds[1:])])
    np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    "header", ["Time,Speed1,Speed2,Speed3,IVS1,IVS2", "t,v_0,v_1,v_2,gap_1 (m),gap_2 (m)"]
)
def test_known_dips_give_their_ratios_and_headways(header, tmp_path):
    found = recorded(platoon(tmp_path / "cars.csv", header, [4, 5, 3]))
    assert [dip["time"] for dip in found["dips"]] == pytest.approx([30, 80], abs=0.5)
    assert [car["amplification"] for car in found["cars"]] == pytest.approx([1.25, 0.6], abs=0.02)
    assert [car["headway"] for car in found["cars"]] == [1.5, 1.5]


@pytest.mark.parametrize("title", ["Vehicle_order", "VEHICLE ORDER"])
def test_a_title_row_names_the_cars(title, tmp_path):
    header = f"{title},A,B,C\nTime,Speed1,Speed2,Speed3,IVS1,IVS2"
    found = recorded(platoon(tmp_path / "cars.csv", header, [4, 5, 3], end=50))
    assert [car["name"] for car in found["cars"]] == ["B", "C"]


def test_a_dip_that_is_cut_off_or_absent_gives_no_ratio(tmp_path):
    header = "Time,Speed1,Speed2,Speed3,IVS1,IVS2"
    found = recorded(platoon(tmp_path / "cut.csv", header, [4, 5, 6], end=83))
    assert found["cars"][1]["amplifications"] == [pytest.approx(1.2, abs=0.02), None]
    assert "no whole dip" in cli("analyze", platoon(tmp_path / "flat.csv", header, [0] * 3)).out
    with pytest.raises(hil.HilError, match="a speed for each car"):
        cli("analyze", platoon(tmp_path / "one.csv", "t,speed1,a,b,c,d", [4, 5, 6]))


def test_a_run_is_measured_beside_the_analysis_of_its_rig(tmp_path):
    keys = {"controller.law": "aicc", "scenario.followers": 2, "scenario.duration": 30}
    run = hil.simulate("default", keys, level="model", out=tmp_path / "run")
    result = json.loads(cli("analyze", run.path, "--json").out)
    assert "rho" in result
    lowest = [24.5 - 12 / np.pi, *(car["min_speed"] for car in run.summary["vehicles"])]
    ratios = (24.5 - np.array(lowest[1:])) / (24.5 - np.array(lowest[:-1]))
    cars = result["recorded"]["cars"]
    assert [car["amplification"] for car in cars] == pytest.approx(ratios, abs=0.02)
    assert cars[0]["headway"] == pytest.approx(1 + 6 / 24, abs=0.03)


def test_openaccs_production_cars(data):
    found = recorded(data / "lead_traces" / "openacc_zalazone_dynamic_part1.csv")
    expected = {
        "MERCEDES_GLE450": (1.32, 1.50),
        "JAGUAR_I_PACE": (1.06, 1.14),
        "BMW_I3": (1.26, 1.30),
        "TESLA_MODELX": (1.12, 1.21),
        "TESLA_MODEL3": (0.85, 1.02),
    }
    assert [car["name"] for car in found["cars"]] == list(expected)
    for car in found["cars"]:
        ratios = min(car["amplifications"]), max(car["amplifications"])
        assert ratios == pytest.approx(expected[car["name"]], abs=0.05)
    assert found["verdict"] == "unstable"
