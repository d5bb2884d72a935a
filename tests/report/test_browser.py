import json
import shutil
from pathlib import Path

import pytest

import hil
from in_process import cli

pytestmark = pytest.mark.slow

RANGES = """letter => Object.entries(document.querySelector('.plot')._fullLayout)
    .filter(([key]) => key.startsWith(letter + 'axis')).sort().map(([, axis]) => axis.range)"""


@pytest.fixture
def visit(browser):
    """Opens a page. It may make no request and log no error."""
    page = browser.new_page(offline=True, viewport={"width": 1200, "height": 900})
    page.set_default_timeout(120_000)
    trouble = []
    page.on("request", lambda r: r.is_navigation_request() or trouble.append(r.url))
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))

    def go(path):
        page.goto(Path(path).as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield go
    page.close()
    assert [each for each in trouble if not str(each).startswith("data:")] == []


def test_dragging_in_one_panel_zooms_all_and_fits_them(visit, run):
    page = visit(cli("report", run).out.strip())
    gap = page.locator(".nsewdrag[data-subplot=xy]").first
    gap.scroll_into_view_if_needed()
    box = gap.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('.plot').layout.yaxis.autorange === false")
    ranges = page.evaluate(RANGES, "x")
    assert ranges == [pytest.approx([1, 2], abs=0.02)] * 10
    trace = hil.load_run(run).trace
    in_view = trace["range"][(trace["t"] >= 1) & (trace["t"] <= 2)]
    low, high = page.evaluate(RANGES, "y")[0]
    assert low < in_view.min() < in_view.max() < high
    assert high - low < 1.3 * (in_view.max() - in_view.min())

    # plotly wants both clicks within 0.3 s by the page's clock.
    page.clock.set_fixed_time(page.evaluate("Date.now()") / 1000 + 60)
    page.mouse.dblclick(box["x"] + 100, box["y"] + 50, delay=20)
    page.wait_for_function("() => document.querySelector('.plot').layout.xaxis3.range[0] === 0")
    assert page.evaluate(RANGES, "x") == [[0, 3.99]] * 10

    drawn = page.locator(".plot").first.locator(".trace")
    before = drawn.count()
    page.get_by_role("button", name="follower 2").click()
    page.wait_for_function("() => document.querySelector('.plot').data.at(-1).visible === false")
    assert before - drawn.count() == 12


def test_hostile_text_stays_text(visit, run, hostile, tmp_path):
    summary = json.loads((run / "summary.json").read_text())
    summary["failures"] = summary["warnings"] = [hostile]
    summary["events"][0]["reason"] = hostile
    summary["messages"] = {hostile: {hostile: 1}}
    (run / "summary.json").write_text(json.dumps(summary))
    quoted = json.dumps(hostile)
    (run / "rig.toml").write_text(f"title = {quoted}\n[[faults]]\nkind = {quoted}\nstart = 1")
    trace = (run / "trace.csv").read_text()
    (run / "trace.csv").write_text(trace.replace("law_mass_estimate", f"law_{hostile}"))
    other = shutil.copytree(run, tmp_path / "a&amp;'b")
    page = visit(cli("report", run, other).out.strip())
    assert page.evaluate("window.pwned") is None
    assert page.locator("main img, main a[href], .annotation a").count() == 0
    assert page.locator("header").first.inner_text().count(hostile) == 3
    assert f"Law state: {hostile}" in page.locator(".annotation").all_text_contents()
    assert page.get_by_role("button", name="a&amp;'b: follower").count() == 1


def test_a_sweep_switches_between_its_figures(visit, tmp_path):
    sample = Path(__file__).parents[1] / "samples" / "format1" / "sweep"
    page = visit(cli("report", sample, "--out", tmp_path / "sweep.html").out.strip())
    page.select_option("select", label="min_gap")
    page.wait_for_selector("figure:nth-of-type(2) .hm image")
    assert page.locator("figure:visible").count() == 1
