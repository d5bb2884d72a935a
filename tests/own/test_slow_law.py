"""A law with its own rate: the delay in simulation, and its own process in real time."""

import json
import os
import time

import numpy as np
import pytest

import hil
from hil.analysis.rigs import conditions_of
from hil.control.slow_law import answer_job
from hil.runners.law_process import law_processes
from rigging import Rigging

RATE = {"controller.law_rate_hz": 10}
CLOCK = """
    def start(self, s):
        return {"dt": 0.0}

    def step(self, s, state):
        state["dt"] = s.dt
        return -0.01 - s.time / 10
"""
# PyDLL keeps Python's lock during the call, as many solvers do.
BUSY = """
    headway: float = param(1.0, "s")

    def step(self, s, state):
        if s.time > 0.2:  # not in the trials before the run
            ctypes.PyDLL(None).usleep(25_000)
        return (s.range_rate - 0.4 * (s.error + self.headway * s.speed)) / self.headway
"""


@pytest.mark.parametrize("level", ["frames", "model"])
@pytest.mark.parametrize(("given", "ticks"), [({}, 10), ({"controller.law_delay": 0.03}, 3)])
def test_each_answer_is_used_a_set_time_after_its_sample(law, level, given, ticks, tmp_path):
    keys = {"controller.law": law(CLOCK), "scenario.duration": 0.6, "sensors.ideal": True}
    car = hil.simulate("default", keys | RATE | given, level=level, out=tmp_path / "r").vehicle(2)
    sampled_at = (np.arange(60 - ticks) // 10) / 10
    assert car["accel_law"][ticks:] == pytest.approx(-0.01 - sampled_at / 10)
    assert car["accel_law"][:ticks] == pytest.approx(0, abs=1e-3)
    assert car["law_dt"][-1] == pytest.approx(0.1)


def test_the_analysis_counts_that_delay():
    rig = hil.load_rig("default", RATE | {"controller.law_delay": 0.03})
    assert conditions_of(rig, rig.ego).delay == pytest.approx(0.03 + 0.1 / 2)


@pytest.mark.parametrize("level", ["frames", "model"])
def test_simulation_warns_of_a_law_that_is_too_slow(law, level):
    keys = {"controller.law": law(BUSY), "scenario": {"followers": 1, "duration": 0.27}}
    (warning,) = hil.simulate("default", keys, level=level).summary["warnings"]
    assert "too slow for its rate" in warning
    assert "controller.law_rate_hz" in warning


def late_by(ticks, law):
    """A bridge whose law's answers take this long, as if from another process."""
    rigging = Rigging({"controller.law": law(CLOCK)} | RATE)
    slow, due = rigging.bridge.law, {}
    slow.detach()
    for tick in range(100):
        if tick in due:
            slow.deliver(due[tick])
        rigging.run(0.01)
        if job := slow.take_job():
            due[tick + (ticks if tick > 15 else 1)] = answer_job(slow._host, job)
    return rigging


def test_a_late_answer_is_used_when_it_comes_and_is_counted(law):
    rigging = late_by(15, law)
    requests = [row["accel_law"] for row in rigging.rows]
    assert rigging.mode == "active"
    assert np.flatnonzero(np.diff(requests)).tolist()[-4:] == [49, 64, 79, 94]
    assert "5 of the law's 7 answers came later" in rigging.bridge.cautions()[0]


def test_an_answer_that_never_comes_stops_the_car(law):
    rigging = late_by(1000, law)
    time, _, mode, _, code = rigging.events[-1]
    assert (time, mode, code) == (pytest.approx(0.2 + 0.1 + 0.3), "stopping", "law_late")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controller.law_rate_hz": 30}, "nearest rate that does is 33.33"),
        ({"controller.law_rate_hz": 500}, "nearest rate that does is 100"),
        ({"controller.law_delay": 0.1}, "needs law_rate_hz"),
        (RATE | {"controller.law_delay": 0.2}, "to the law's period, 0.1 s"),
    ],
)
def test_a_rate_that_does_not_fit_the_loop_is_refused(keys, message):
    with pytest.raises(hil.HilError, match=message):
        hil.load_rig("default", keys)


def test_ticks_go_on_while_the_law_works_in_its_own_process(law, tmp_path):
    """The law cannot answer until this test lets it, so no tick can have waited for it."""
    release = tmp_path / "release"
    body = f"""
        exempt_from = ("separate_cars",)

        def start(self, s):
            return {{"process": 0.0}}

        def step(self, s, state):
            import os

            while os.getpid() != {os.getpid()} and not os.path.exists({str(release)!r}):
                time.sleep(0.01)
            state["process"] = os.getpid()
            return -0.5
    """
    rigging = Rigging({"controller.law": law(body)} | RATE)
    slow = rigging.bridge.law
    with law_processes([rigging.bridge]) as (process,):
        for _ in range(30):
            process.collect()
            rigging.run(0.01)
            process.dispatch()
        assert (rigging.mode, slow.state_values) == ("active", (0.0,))
        release.touch()
        deadline = time.monotonic() + 30
        while slow._answer is None and time.monotonic() < deadline:
            time.sleep(0.01)
            process.collect()
        rigging.run(0.01)
    assert rigging.rows[-1]["accel_law"] == -0.5
    assert slow.state_values[0] not in (0, os.getpid())


@pytest.mark.realtime
@pytest.mark.slow
def test_a_solver_that_holds_the_lock_does_not_hold_up_the_tick(law, hil):
    settings = [f"controller.law={law(BUSY)}", "controller.law_rate_hz=10", "scenario.followers=2"]
    options = [word for setting in settings for word in ("--set", setting)]
    summary = json.loads(hil("bench", "default", *options, "--duration", 2, "--json").stdout)
    assert summary["passed"], summary["failures"]
    # In the loop's own process, each of the 17 slow steps would cost it two ticks.
    assert summary["timing"]["missed"] < 10


@pytest.mark.realtime
@pytest.mark.slow
def test_a_crash_of_the_law_does_not_end_the_supervisor(law, hil):
    crash = BUSY.replace("ctypes.PyDLL(None).usleep(25_000)", "ctypes.CDLL(None)._exit(3)")
    settings = [f"controller.law={law(crash)}", "controller.law_rate_hz=10", "scenario.followers=1"]
    options = [word for setting in settings for word in ("--set", setting)]
    summary = json.loads(hil("bench", "default", *options, "--duration", 1, "--json").stdout)
    assert "the law's process has died" in summary["failures"][0]
    assert summary["vehicles"][0]["final_mode"] == "stopping"
