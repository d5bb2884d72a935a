import csv
import math

import numpy as np
import pytest

from hil import HilError, load_run, simulate
from hil.record.figures import Figures
from hil.record.timing import TimingStats

SHORT = {"scenario.duration": 3, "scenario.followers": 2, "scenario.lead.start": 0}


@pytest.mark.parametrize("block", [7, 1000])
def test_figures_of_a_sine(block):
    t = np.arange(1000) / 100
    wave, figures = np.sin(2 * np.pi * t / 5), Figures(0.01, after=9)
    gap = np.where(t < 1, math.nan, 6 - wave)
    for part in np.array_split(
        np.array([t, 10 + wave, gap, wave + 1, wave, 2 * wave]), 1000 // block, 1
    ):
        figures.add(*part)
    expected = {"min_gap": 5, "max_accel": 2, "max_jerk": 0.8 * np.pi, "total_accel": 40 / np.pi}
    expected |= {"mean_range_rate": 1, "min_speed": 9, "peak_spacing_error": np.sin(0.4 * np.pi)}
    assert {name: figures.result()[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_timing_percentiles_agree_with_numpy():
    samples, stats = np.random.default_rng(1).lognormal(-9, 1, 5000), TimingStats()
    for sample in samples:
        stats.add((sample, 1e-4, 0))
    expected = dict(
        zip(("p50", "p99", "max"), np.percentile(samples * 1e6, [50, 99, 100]), strict=True)
    )
    assert stats.result()["lateness_us"] == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(
    ("key", "met", "unmet"),
    [
        ("min_gap", 5.5, 6.5),
        ("max_spacing_error", 0.2, 0.01),
        ("min_accel", -2, -1),
        ("max_accel", 1, -0.1),
        ("max_jerk", 10, 0.1),
        ("string_stable", True, False),
        ("modes", ["active"], ["fallback"]),
        ("never", ["fallback"], ["active"]),
        ("final_mode", "active", "cruise"),
        ("figures", [{"name": "min_speed", "min": 20}], [{"name": "min_speed", "max": 20}]),
    ],
)
def test_each_expectation_can_pass_and_fail(key, met, unmet):
    rig = SHORT | {"sensors.ideal": True}  # in so short a run, noise would order the peaks
    assert simulate("default", rig | {f"expect.{key}": met}).passed
    (failure,) = simulate("default", rig | {f"expect.{key}": unmet}).summary["failures"]
    assert failure.startswith(f"expect.{key}")


def test_the_trace_reads_back_and_agrees_with_the_summary(tmp_path):
    overrides = SHORT | {"scenario.cut_out.start": 2}
    overrides["cars"] = [{"index": 2, "controller": {"law": "adaptive"}}]
    run = load_run(simulate("default", overrides, out=tmp_path).path)
    with (tmp_path / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:8] == [
        *("t", "vehicle", "mode", "speed", "range", "range_rate", "spacing_error", "accel_cmd")
    ]
    assert (len(rows), rows[-2]["range"], rows[-2]["mode"]) == (600, "", "cruise")
    for name in set(rows[0]) - {"mode"}:
        np.testing.assert_array_equal(run.trace[name], [float(row[name] or "nan") for row in rows])
    states = [name for name in run.trace if name.startswith("law_")]
    assert any(np.isfinite(run.vehicle(2)[name]).all() for name in states)
    peak = np.nanmax(np.abs(run.vehicle(1)["spacing_error"]))
    assert run.summary["vehicles"][0]["peak_spacing_error"] == pytest.approx(peak, rel=1e-5)


def test_an_earlier_run_is_never_overwritten(tmp_path):
    simulate("default", {"scenario.duration": 0.1}, out=tmp_path)
    before = (tmp_path / "trace.csv").read_bytes()
    with pytest.raises(HilError, match="earlier run"):
        simulate("default", SHORT, out=tmp_path)
    assert (tmp_path / "trace.csv").read_bytes() == before
