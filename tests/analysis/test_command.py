"""`hil analyze`, as a user runs it."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from hil.analysis.rigs import conditions_of, stability_warnings
from hil.cli import main
from hil.rig.load import load_rig

IDEAL = """
loop.rate_hz = 10000
sensors.ideal = true
vehicle = { kind = "lag", tau = 0.2 }
"""


@pytest.fixture
def analyze(tmp_path, capsys, monkeypatch):
    def run(text, *options, status=0):
        (tmp_path / "rig.toml").write_text(text)
        monkeypatch.setattr("sys.argv", ["hil", "analyze", str(tmp_path / "rig.toml"), *options])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        assert end.value.code == status, err
        if "--json" in options:
            return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
        return err if status else out

    return run


def test_reference_norms_come_out_of_a_rig(analyze):
    found = analyze(IDEAL, "--json")
    assert (found["l1_norm"], found["hinf_norm"]) == pytest.approx((0.9646, 0.8515), abs=3e-4)
    assert found["verdict"] == "stable"
    assert 0.2 < found["margins"]["l1"]["largest_lag"] < found["margins"]["hinf"]["largest_lag"]


def test_text_gives_verdict_and_margins(analyze):
    text = analyze(IDEAL + 'controller.law = "aicc"')
    assert "weakly string stable" in text
    assert re.search(r"smallest headway, s +1\.000 +0\.\d+ +0\.400", text)


def test_an_unstable_car_has_no_norms(analyze):
    found = analyze(IDEAL + "plant.delay = 1.0", "--json")
    assert (found["verdict"], found["car_stable"], found["l1_norm"]) == ("unstable", False, None)
    assert "Even one car" in analyze(IDEAL + "plant.delay = 1.0")


def test_the_iqc_test_takes_the_rigs_varying_delay(analyze):
    rig = IDEAL + 'controller = { law = "acc", kd = 0.4083, kv = 0.7817, headway = 1.9 }\n'
    found = analyze(rig + "plant = { tau = 0, delay = 0.25, delay_amplitude = 0.15 }", "--json")
    assert found["iqc"]["figure"] == pytest.approx(0.571, abs=1e-3)


def test_other_cars_get_their_own_verdict(analyze):
    found = analyze(IDEAL + "[[cars]]\nindex = 3\nplant.delay = 1.0", "--json")
    assert (found["verdict"], found["unstable_cars"]) == ("stable", [3])
    assert [(x["cars"], x["verdict"]) for x in found["others"]] == [([3], "unstable")]


def test_a_law_without_a_linear_model_is_simulated(analyze):
    rig = IDEAL.replace("10000", "50") + 'controller.law = "bidirectional"'
    text = analyze(rig)
    assert "no linear model" in text
    peaks = [float(x) for x in re.search(r"peak errors, m: (.*)", text)[1].split()]
    assert peaks == sorted(peaks, reverse=True)  # the first spring pulls all the cars
    assert f"rear half: {peaks[3] / peaks[0]:.2f}\nVerdict, for that one manoeuvre: stable" in text


@pytest.mark.parametrize("method", ["lqr", "pade", "iqc", "rates"])
def test_a_design_can_be_pasted_into_a_rig(analyze, tmp_path, method):
    text = analyze(IDEAL, "--design", method, "--delay-bound", "0.3")
    (tmp_path / "pasted.toml").write_text(IDEAL + text)
    law = load_rig(tmp_path / "pasted.toml").ego.law
    wanted = tomllib.loads(text)["controller"]
    assert law.name == wanted.pop("law")
    assert {key: getattr(law, key) for key in wanted} == wanted


def test_designs_give_the_papers_figures(analyze):
    assert "kd = 0.447214\nkv = 1.04615\n" in analyze("", "--design", "lqr")
    rig = """
    scenario.followers = 10
    controller = { law = "saturation_aware", u_max = 5 }
    cars = [{ index = 1, last = 10, start_gap = 6.5 }]
    """
    rates = analyze(rig, "--design", "rates", "--json")["rates"]
    assert (rates[0], rates[9]) == pytest.approx((2.828, 0.894), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--design", "lqg"], "did you mean 'lqr'"),
        (["--design", "lqr", "--effort", "0"], "--effort"),
        (["--delay-rate", "1.5"], "less than 1"),
        (["--delay-bound", "-1"], "at least 0"),
        (["--car-length", "nan"], "--car-length"),
    ],
)
def test_bad_options_are_refused(analyze, options, message):
    assert message in analyze(IDEAL, *options, status=2)


def test_conditions_follow_the_plant_and_the_sensors():
    settings = {"plant.mass": 2000, "plant.delay": 0.1, "sensors.v2v.rate_hz": 10}
    rig = load_rig("default", settings | {"inputs.range.latency": 0.03})
    c = conditions_of(rig, rig.ego)
    expected = (0.8, 0.105, 0.01, 0.07)
    assert (c.mass_ratio, c.delay, c.radar_delay, c.radio_delay) == pytest.approx(expected)


def test_only_a_string_unstable_rig_earns_a_warning():
    assert stability_warnings(load_rig("default")) == []
    (warning,) = stability_warnings(load_rig("default", {"controller.law": "autonomous"}))
    assert "autonomous is string unstable" in warning


def test_the_examples_in_the_docs_print_what_they_say(capsys):
    page = (Path(__file__).parents[2] / "docs" / "analysis.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.S))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_a_slow_brake_loop_and_a_slow_radar_count():
    slow = {"vehicle.lambda_b": 2, "sensors.radar": {"rate_hz": 2, "latency": 0}}
    rig = load_rig("default", slow | {"controller.law": "aicc"})
    c = conditions_of(rig, rig.ego)
    # A speed that is extrapolated from scans T apart misses by 5/12·T² times the jerk, on average.
    assert (c.lag, c.lead_filter**2) == pytest.approx((0.5, 5 / 12 * 0.5**2), abs=0.025)


def test_a_design_keeps_the_source_of_feed_forward(analyze):
    rig = "controller = { law = 'cacc', feedforward = 'feedback' }"
    assert analyze(rig, "--design", "lqr", "--json")["controller"]["feedforward"] == "feedback"
