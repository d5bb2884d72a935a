import base64
import csv
import html
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from hil.report.decimate import decimate, join
from hil.report.responses import response_charts
from hil.report.source import open_sources
from hil.report.sweep import heat_map
from hil.report.timeline import Selection, timeline
from hil.sweep.store import Axis, Sweep, load_sweep
from in_process import cli

SWEEP = Path(__file__).parents[1] / "samples" / "format1" / "sweep"


def report(*args):
    """The page's text, and its figures with their arrays unpacked."""
    page = Path(cli("report", *args).out.strip()).read_text(encoding="utf-8")
    main = page[page.index("<main>") : page.index("</main>")]

    def unpack(node):
        if "bdata" in node:
            return np.frombuffer(base64.b64decode(node["bdata"]), node["dtype"])
        return node

    data = r'<script type="application/json">(.*?)</script>'
    figures = [json.loads(text, object_hook=unpack) for text in re.findall(data, main)]
    return html.unescape(re.sub(r"<[^>]+>", " ", re.sub(data, "", main))), figures


def titles(figure):
    notes = figure["layout"]["annotations"]
    return [re.match(r"<b>(.*?)(,|</b>)", note["text"])[1] for note in notes]


def lines(figure, name):
    return [line for line in figure["data"] if line["name"] == name]


def test_the_verdict_and_each_expectation_come_first(run):
    text, _ = report(run)
    head = " ".join(text.partition("Signals")[0].split())
    assert head.startswith("FAILED run")
    assert "met expect.min_gap" in head
    assert "unmet expect.max_spacing_error" in head
    assert (run / "report.html").is_file()


def test_the_plots_hold_the_trace_as_the_csv_has_it(run):
    text, (signals, string) = report(run)
    assert titles(signals) == [
        *("Modes and faults", "Gap", "Spacing error", "Speed", "Acceleration", "Throttle"),
        *("Brake torque", "Law state: mass_estimate", "Law state: drag_estimate"),
        "Law state: rolling_estimate",
    ]
    with (run / "trace.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["vehicle"] == "2"]
    for role, column in [
        ("requested", "accel_cmd"),
        ("actual", "accel"),
        ("T_bd demanded", "brake_demand"),
        ("T_bc commanded", "brake_cmd"),
        ("T_br actual", "brake_torque"),
    ]:
        (line,) = lines(signals, f"follower 2, {role}")
        assert np.abs(line["y"]).max() > 1
        np.testing.assert_allclose(line["y"], [float(r[column]) for r in rows], rtol=1e-6)
    peak = max(abs(float(row["spacing_error"])) for row in rows)
    assert string["data"][0]["y"][1] == pytest.approx(peak, rel=1e-5)
    assert "EGO_MOTION" in text
    assert "thinned" not in text


def test_faults_and_modes_are_shaded_where_they_happened(run):
    chart = timeline(open_sources([run]), Selection())
    shades = {spans.label: spans.times for spans in chart.shades}
    began = min(e["t"] for e in hil.load_run(run).summary["events"] if e["mode"] == "fallback")
    assert shades["drop v2v"] == [(2.0, 3.0)]
    assert shades["fallback"] == [(began, 3.99)]
    assert "active" not in shades


def test_a_lasting_fault_is_shaded_only_to_the_end_of_its_own_run(run, tmp_path):
    lasting = {"scenario.duration": 0.5, "faults": [{"kind": "flood", "start": 0.2, "rate_hz": 10}]}
    short = hil.simulate("default", lasting, out=tmp_path / "short")
    chart = timeline(open_sources([run, short.path]), Selection())
    assert [spans.times for spans in chart.shades if spans.label == "flood"] == [[(0.2, 0.49)]]


def test_a_replay_shades_no_fault_since_none_was_injected(run, tmp_path):
    cli("replay", run, run / "can.log", "--out", tmp_path / "again")
    text, (signals, _) = report(tmp_path / "again")
    assert "hil replay" in text
    assert "drop v2v" not in text
    assert lines(signals, "follower 1")


def test_runs_overlay_with_what_differs(run, tmp_path):
    other = hil.simulate("default", {"scenario.duration": 1}, level="model", out=tmp_path / "b")
    text, (signals, string) = report(run, other.path, "--vehicle", 2, "--panel", "gap")
    assert [line["name"] for line in signals["data"] if "legendgroup" in line] == [
        "run: follower 2",
        "b: follower 2",
    ]
    assert len(string["data"]) == 2
    assert re.search(r'controller.law\s+"adaptive"\s+"sliding"', text)


def test_of_a_hundred_cars_the_worst_is_plotted(tmp_path):
    odd = [{"index": 47, "start_gap": 7.5}]
    overrides = {"scenario.followers": 100, "scenario.duration": 0.3, "cars": odd}
    hil.simulate("default", overrides, level="model", out=tmp_path)
    text, (signals, string) = report(tmp_path)
    assert lines(signals, "follower 47")
    assert re.search(r"\b[678] of 100 traces", text)
    assert len(string["data"][0]["x"]) == 100


def test_an_hour_stays_small_and_keeps_its_peaks(run):
    t = np.arange(360_000) / 100
    gap = 6 + np.random.default_rng(1).uniform(-0.1, 0.1, t.size).round(2)
    gap[123_457], gap[300_001] = 0.5, 11.0
    rows = (f"{a},1,active,{b}\n" for a, b in zip(t.tolist(), gap.tolist(), strict=True))
    (run / "trace.csv").write_text("t,vehicle,mode,range\n" + "".join(rows))
    text, (signals, _) = report(run)
    (line,) = lines(signals, "follower 1")
    assert "thinned" in text
    assert len(line["x"]) < 130_000
    assert (line["y"].min(), line["y"].max()) == (0.5, 11.0)
    assert line["x"][line["y"].argmin()] == pytest.approx(1234.57, abs=1e-3)
    assert (run / "report.html").stat().st_size < 8e6


def test_decimation_keeps_extremes_ends_and_gaps():
    y = np.random.default_rng(2).normal(size=10_007)
    y[5000], y[7000:7400] = np.inf, np.nan
    x, kept = decimate(np.arange(y.size), y, 200)
    assert len(x) < 215
    assert (x[0], x[-1]) == (0, 10_006)
    assert np.isnan(kept[x == 5000]).tolist() == [True]
    assert np.nanmax(kept) == y[np.isfinite(y)].max()
    assert np.nanmin(kept) == np.nanmin(y)
    assert join([(3, 4), (0, 1), (1.05, 2), (0.2, 0.4)], 0.1) == [(0, 2), (3, 4)]


def test_a_window_has_every_sample(run):
    _, (signals, _) = report(run, "--start", 1, "--end", 1.5, "--panel", "gap")
    np.testing.assert_allclose(lines(signals, "follower 1")[0]["x"], np.arange(100, 151) / 100)


def test_a_run_without_a_trace(run):
    (run / "trace.csv").unlink()
    text, (string,) = report(run)
    assert "has no trace" in text
    assert titles(string) == ["Peak spacing error"]


@pytest.mark.parametrize(("kept", "plots"), [(0, 0), (330, 0), (20_011, 2)])
def test_a_killed_run(run, kept, plots):
    (run / "summary.json").unlink()
    whole = (run / "trace.csv").read_bytes()
    (run / "trace.csv").write_bytes(whole[:kept])
    text, figures = report(run)
    assert "did not finish" in text
    assert len(figures) == plots


def test_the_law_file_of_a_run_is_never_loaded(run, tmp_path):
    (run / "law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (run / "rig.toml").write_text('[controller]\nlaw = "law.py:X"\n[bus.a]\ndbc = "gone.dbc"')
    assert "law.py:X" in report(run)[0]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--vehicle", 9], "choose from 1 to 2"),
        (["--panel", "sped"], "did you mean 'speed'"),
        (["--start", 99], "no row lies between"),
        (["--image", "x.jpeg"], r"\.png, \.svg"),
        (["--out", "summary.json"], "end it in .html"),
        (["--panel", "lateness", "--image", "x.png"], "has no lateness"),
        (["nowhere"], "not a run"),
        ([SWEEP], "give it alone"),
    ],
)
def test_mistakes(run, args, message, monkeypatch):
    monkeypatch.chdir(run)
    with pytest.raises(hil.HilError, match=message):
        cli("report", run, *args)


def test_a_damaged_summary_is_one_message(run):
    (run / "summary.json").write_text('{"format": 1, "vehicles": 3}')
    with pytest.raises(hil.HilError, match="not as `hil` wrote it"):
        cli("report", run)


def test_images_keep_text_as_text(run, hostile, tmp_path):
    (run / "rig.toml").write_text(f"[[faults]]\nkind = {json.dumps(hostile)}")
    cli("report", run, "--panel", "brake_torque", "--image", tmp_path / "a.svg")
    texts = {
        node.text.strip() for node in ElementTree.parse(tmp_path / "a.svg").iter() if node.text
    }
    assert {hostile, "Brake torque, N·m", "T_bd demanded", "follower 2"} <= texts
    cli("report", SWEEP, "--image", tmp_path / "b.png")
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    assert not (run / "report.html").exists()


@pytest.mark.realtime
def test_a_bench_has_a_histogram_of_every_tick_and_its_bus_health(hil, tmp_path):
    hil("bench", "--duration", 0.5, "--out", "b")
    text, (*_, lateness) = report(tmp_path / "b")
    with (tmp_path / "b" / "trace.csv").open() as file:
        ticks = sum(bool(row["lateness"]) for row in csv.DictReader(file))
    assert lateness["data"][0]["y"].sum() == ticks > 0
    assert "Send failures" in text


def test_a_sweep_is_a_heat_map_of_its_table(tmp_path):
    folder = shutil.copytree(SWEEP, tmp_path / "sweep")
    text, (figure,) = report(folder, "--panel", "min_gap")
    cells, crosses = figure["data"]
    with (SWEEP / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    for n, row in enumerate(rows):  # the last axis varies fastest
        assert cells["z"][n % 3][n // 3] == (float(row["min_gap"]) if row["min_gap"] else None)
        crossed = (n // 3, n % 3) in zip(crosses["x"], crosses["y"], strict=True)
        assert crossed == (row["passed"] == "false")
    assert rows[1]["command"] in text
    assert len(load_sweep(folder).figures) == len(report(folder)[1])


def sweep_of(kind, keys, cases):
    columns = (*keys, "min_gap", "peak", "passed")
    rows = tuple(dict(zip(columns, (*case, case[-1], True), strict=True)) for case in cases)
    return Sweep(Path(), kind, "", "", tuple(Axis(k, ()) for k in keys), len(rows), columns, rows)


def test_cases_that_share_a_cell_show_the_worst():
    sweep = sweep_of("grid", "abc", [(a, "x", c, a + c) for a in (10, 2) for c in (0, 1)])
    assert heat_map(sweep, "peak").values.tolist() == [[2, 10], [3, 11]]  # b does not vary
    drawn = sweep_of("random", "a", [(n / 24, n) for n in range(24)])
    assert heat_map(drawn, "min_gap").values.tolist() == [list(range(0, 24, 4))]
    assert heat_map(drawn, "peak").values.tolist() == [list(range(3, 24, 4))]


def test_orders_show_each_car_in_each_place():
    sweep = sweep_of("orders", ["order"], [("1 2 3", 1), ("1 3 2", 3), ("2 3 1", 8)])
    expected = [[2, np.nan, 8], [8, 1, 3], [np.nan, 5.5, 1]]
    np.testing.assert_array_equal(heat_map(sweep, "peak").values, expected)


def test_responses_are_those_of_the_closed_form(tmp_path):
    # With no lag, constant time headway gives H = 1/(hs + 1).
    ideal = {"controller": {"law": "aicc", "headway": 2}, "vehicle": {"kind": "lag", "tau": 0}}
    rig = hil.load_rig("default", ideal | {"sensors.ideal": True, "loop.rate_hz": 10_000})
    gain, impulse = (chart.panels[0].lines[0] for chart in response_charts(rig))
    np.testing.assert_allclose(gain.y, 1 / np.hypot(1, 2 * gain.x), rtol=0.01)
    np.testing.assert_allclose(impulse.y[1:], np.exp(-impulse.x[1:] / 2) / 2, atol=0.005)
    with pytest.raises(hil.HilError, match="no linear model"):
        cli("analyze", "default", "--set", "controller.law=bidirectional", "--plot", "x.html")
