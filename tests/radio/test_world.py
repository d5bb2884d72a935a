"""Separate `hil run` processes on the real serial drivers, joined by UDP on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from hil import load_run
from in_process import cli

pytestmark = [
    pytest.mark.slow,
    pytest.mark.realtime,
    pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals"),
]
HIL = [sys.executable, "-m", "hil"]
WORLD = [*HIL, "world", "robot/tfluna", "--set", "scenario.followers=2"]


def codes(folder):
    return [event["code"] for event in load_run(folder).summary["events"]]


@pytest.mark.parametrize("radio", ["radio={}", "radio={loss=0.1,burst=0.2}"])
def test_one_command_drives_the_platoon_and_one_report_joins_it(tmp_path, radio):
    # Which datagrams a burst takes depends on real time, so with loss each run differs.
    most = 0.1 if "burst" in radio else 0.05
    # In the final stop no law holds the gap: each car brakes when the operator's word reaches it.
    words = ["--set", radio, "--set", "expect.min_gap=0.3"]
    words += ["--start", "--duration", "10", "--out", tmp_path]
    subprocess.run([*WORLD, *words], stdin=subprocess.DEVNULL, timeout=60, check=False)
    world, cars = load_run(tmp_path / "world"), [tmp_path / f"car{n}" for n in range(3)]
    assert world.summary["vehicles"][0]["max_speed"] > 2.9
    assert world.passed
    for car in map(world.vehicle, (1, 2)):
        assert abs(car["spacing_error"][car["t"] < 10]).max() < most  # until the stop
    assert not list(tmp_path.rglob("*.key"))
    joined = json.loads(cli("report", *cars, "--json").out)["platoon"]
    assert [car["peak"] < most + 0.01 for car in joined["growth"]] == [True, True]
    # One datagram started each car, so on one time axis they engage together.
    events = [load_run(car).summary["events"] for car in cars]
    starts = [
        next(e["t"] for e in own if e["mode"] != "standby") + joined["offsets"][car.name]
        for car, own in zip(cars, events, strict=True)
    ]
    assert max(starts) - min(starts) < (0.3 if "burst" in radio else 0.06)


def test_a_blind_sensor_a_killed_bridge_and_a_lost_operator_cause_no_contact(tmp_path):
    def launch(*words, **streams):
        process = stack.enter_context(subprocess.Popen(words, **streams))
        stack.callback(process.kill)
        return process

    blind = 'faults=[{kind="blind", vehicle=2, start=6.0}]'
    with ExitStack() as stack:
        piped = {"stderr": subprocess.PIPE, "text": True}
        world = launch(*WORLD, "--alone", "--set", blind, "--out", tmp_path, **piped)
        *runs, last = (world.stderr.readline().split()[1:] for _ in range(4))
        cars = [launch(*HIL, *words, stdin=subprocess.DEVNULL) for words in runs]
        operator = launch(*HIL, *last, "--start", "--duration", "30", **piped)
        assert "started\n" in operator.stderr
        time.sleep(4)
        cars[1].kill()
        time.sleep(3)
        operator.kill()
        time.sleep(2.5)
        for process in (cars[0], cars[2], world):
            process.send_signal(signal.SIGTERM)
            process.wait(15)
    truth = load_run(tmp_path / "world").summary["vehicles"]
    assert [car["final_speed"] for car in truth] == [0, 0, 0]
    assert min(car["min_gap"] for car in truth[1:]) > 0.15
    assert "operator_lost" in codes(tmp_path / "car0")
    after_kill = codes(tmp_path / "car2")
    assert "v2v_lost" in after_kill[: after_kill.index("radar_lost")]


def test_the_page_starts_and_stops_the_cars(browser, hil, tmp_path):
    process = hil.start(*WORLD[len(HIL) :], "--ui", "--out", "run")
    url = next(found[0] for line in process.stderr if (found := re.search(r"http\S+", line)))
    page = browser.new_page()
    page.goto(url)
    page.wait_for_selector("#reason:text-is('car 0 standby, car 1 standby, car 2 standby')")
    time.sleep(0.5)  # until the cars hear the operator too
    page.click("#engage")
    page.wait_for_selector("#plots section:has-text('Speed, m/s') >> text=/own 2\\./")
    page.click("#stop")
    page.wait_for_selector("#events li:has-text('leader'):has-text('stopping')")
    time.sleep(2)  # with the page still open, because closing it stops the cars too
    assert page.locator("#tuning, #reading").filter(visible=True).count() == 0
    process.terminate()
    process.communicate(timeout=20)
    page.close()
    truth = load_run(tmp_path / "run" / "world").summary["vehicles"]
    assert [(car["max_speed"] > 1.5, car["final_speed"]) for car in truth] == [(True, 0)] * 3
