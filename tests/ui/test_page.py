"""The live page in Chromium, on a real bench."""

import json
import re
import signal
import time

import pytest

from hil import load_rig

pytestmark = [pytest.mark.slow, pytest.mark.realtime]

MARKUP = "<img src=x onerror=document.title=1>"
LAW = f"""
from dataclasses import dataclass
from typing import Literal
from hil import Law, param

@dataclass(frozen=True)
class Marked(Law):
    gain: float = param(1.0, "{MARKUP}", above=0)
    word: Literal["plain", "{MARKUP}"] = param("plain", "A choice.")

    def step(self, s, state):
        return self.gain * (2 * s.range_rate - s.error)
"""


@pytest.fixture
def bench(browser, hil, tmp_path):
    """A running bench, and its page, which may load nothing else and log no error."""
    (tmp_path / "law.py").write_text(LAW)
    (tmp_path / "rig.toml").write_text(
        f'title = "{MARKUP}"\ncontroller.law = "law.py:Marked"\nloop.spin = 0\n'
        "scenario = { followers = 1, duration = 120 }"
    )
    process = hil.start("bench", "rig.toml", "--ui", "--json", "--out", "run")
    url = next(found[0] for line in process.stderr if (found := re.search(r"http\S+", line)))
    page, trouble = browser.new_page(viewport={"width": 1000, "height": 640}), []
    page.on("request", lambda request: request.url == url or trouble.append(request.url))
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: "Security" in message.text and trouble.append(message.text))
    page.goto(url)
    page.wait_for_selector("#mode:text-is('active')")
    yield process, page
    page.close()
    assert trouble == []


def test_an_operator_tunes_injects_stops_and_engages(bench, tmp_path):
    process, page = bench
    page.wait_for_selector("#plots section:has-text('Gap, m') >> text=desired 6.00")
    assert page.locator("#plots canvas").count() == 4

    page.fill("input[name=gap]", "7")
    page.press("input[name=gap]", "Enter")
    page.wait_for_selector("text=desired 7.00")
    page.fill("input[name=set_speed]", "2")  # never entered
    page.fill("input[name=gain]", "-1")
    page.press("input[name=gain]", "Enter")
    page.wait_for_selector("#message:has-text('a value above 0')")
    assert MARKUP in page.inner_text("#message")
    page.select_option("select[name=word]", index=1)
    page.wait_for_selector("#events li:has-text('onerror')")
    assert page.locator("img").count() == 0

    page.click("text=Cut radar")
    page.wait_for_selector("#inputs tr[data-bad]:has-text('range_rate'):has-text('lost')")
    page.wait_for_selector("#reason:has-text('radar lost')")
    page.click("#engage")
    page.wait_for_selector("#message:has-text('cannot engage')")
    page.click("button[aria-pressed=true]")
    page.wait_for_selector("#inputs tr[data-bad]", state="detached")
    for stop in (lambda: page.keyboard.press("Space"), lambda: page.click("#stop")):
        page.click("#engage")
        page.wait_for_selector("#mode:text-is('active')")
        stop()
        page.wait_for_selector("#reason:text-is('the operator asked for a stop')")

    process.send_signal(signal.SIGINT)
    page.wait_for_selector("#banner:has-text('The run has ended')")
    assert json.loads(process.communicate()[0])["interrupted"] == "SIGINT"
    done = "set set inject engage clear engage stop engage stop"
    assert [action.do for action in load_rig(tmp_path / "run").actions] == done.split()
    token = page.url.partition("token=")[2].encode()
    assert not any(token in f.read_bytes() for f in (tmp_path / "run").rglob("*") if f.is_file())


def test_unstable_gains_get_a_warning(bench):
    _, page = bench
    page.fill("input[name=gain]", "50")
    page.press("input[name=gain]", "Enter")
    page.wait_for_selector("#message:has-text('Warning'):has-text('unstable')")


def test_a_page_that_has_lost_the_bridge_says_so_at_once(bench):
    process, page = bench
    process.send_signal(signal.SIGSTOP)
    began = time.monotonic()
    page.wait_for_function("() => document.body.dataset.link == 'lost'", polling=20)
    assert time.monotonic() - began < 1
    assert (page.inner_text("#mode"), page.is_disabled("#engage")) == ("UNKNOWN", True)
    process.send_signal(signal.SIGCONT)
    page.wait_for_selector("body[data-link=live]")
    process.kill()
    page.wait_for_selector("#banner:has-text('ended without warning')")
