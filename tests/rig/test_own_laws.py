import json
import re
import runpy
import textwrap

import numpy as np
import pytest

import hil
from hil import HilError
from in_process import cli

LAW = '''\
from dataclasses import dataclass
from hil import Law, param

@dataclass(frozen=True)
class Mine(Law):
    """The equation of `aicc`, written afresh."""

    lam: float = param(0.4, "1/s", above=0)
    headway: float = param(1.0, "s", above=0)

    def start(self, s):
        return {"seen": 7.0}

    def step(self, s, state):
        error = s.error + self.headway * s.speed
        return (s.range_rate - self.lam * error) / self.headway
'''
SHORT = {"scenario": {"followers": 2, "duration": 1, "start_gap": 32}, "controller.lam": 0.6}
RETURN = "return (s.range_rate - self.lam * error) / self.headway"


@pytest.fixture
def rig(tmp_path):
    """Writes the law, with one piece of text changed, and a rig that names it."""

    def write(old="", new=""):
        assert old in LAW
        (tmp_path / "mine.py").write_text(LAW.replace(old, new) if old else LAW)
        (tmp_path / "rig.toml").write_text('[controller]\nlaw = "mine.py:Mine"\n')
        return tmp_path / "rig.toml"

    return write


@pytest.mark.parametrize("level", ["frames", "model"])
def test_it_drives_as_the_built_in_law_with_its_equation_does(rig, tmp_path, level):
    mine = hil.simulate(rig(), SHORT, level=level, out=tmp_path / "a").trace
    builtin = SHORT | {"controller.law": "aicc"}
    theirs = hil.simulate("default", builtin, level=level, out=tmp_path / "b").trace
    assert mine["accel_cmd"].max() > 0.3
    np.testing.assert_allclose(mine["accel_cmd"], theirs["accel_cmd"], atol=1e-5)
    assert mine["law_seen"][-1] == 7


def test_a_replay_of_its_run_asks_for_the_same(rig, tmp_path):
    run = hil.simulate(rig(), SHORT, out=tmp_path / "a")
    assert cli("replay", run.path, run.path / "can.log", "--out", tmp_path / "b").status == 0
    again = hil.load_run(tmp_path / "b").trace["accel_law"]
    np.testing.assert_allclose(again[:99], run.vehicle(1)["accel_law"][:99], atol=1e-5)


@pytest.mark.realtime
def test_both_processes_of_a_bench_run_it(rig, hil, tmp_path):
    from hil import load_run

    done = hil("bench", rig(), "--duration", 0.5, "--out", "b", "--json")
    assert all("active" in car["modes"] for car in json.loads(done.stdout)["vehicles"])
    run = load_run(tmp_path / "b")
    assert [np.nanmax(run.vehicle(n)["law_seen"]) for n in (1, 2, 3)] == [7, 7, 7]


def test_an_installed_law_is_found_by_its_entry_point(rig, tmp_path, monkeypatch):
    (tmp_path / "installed_law.py").write_text(LAW)
    info = tmp_path / "some-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: some\nVersion: 1\n")
    points = "[hil.laws]\nshiny = installed_law:Mine\nbroken = installed_law:Gone\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    assert hil.simulate("default", SHORT | {"controller.law": "shiny"}, level="model").passed
    with pytest.raises(HilError, match="did you mean 'shiny'"):
        hil.load_rig("default", {"controller.law": "shinny"})
    with pytest.raises(HilError, match=r"'broken' would not load.*Gone"):
        hil.load_rig("default", {"controller.law": "broken"})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"controller.lamb": 1}, "Did you mean 'lam'"),
        ({"controller.lam": -1}, "above 0"),
        ({"controller.lam": "high"}, "a finite number"),
        ({"controller.law": "mine.py:Mien"}, "did you mean 'Mine'"),
        ({"controller.law": "mine.py"}, "name the class too"),
        ({"controller.law": "yours.py:Mine"}, "no file 'yours.py'"),
    ],
)
def test_its_name_and_parameters_are_validated(rig, tmp_path, overrides, message):
    with pytest.raises(HilError, match=message):
        hil.load_rig(rig(), overrides, files=[tmp_path])


@pytest.mark.parametrize("level", ["frames", "model"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def start(self, s):", "def start(self, s)", r"mine.py:11: expected ':'"),
        ("import Law,", "import Lwa,", r"mine.py:2: ImportError"),
        ("7.0}", "1 / 0}", r"mine.py:12: ZeroDivisionError.*1 / 0"),
        ("@dataclass(frozen=True)\n", "", r"lam is no parameter; put @dataclass\(frozen=True\)"),
        ("(frozen=True)", "", r"mine.py:4: .*write @dataclass\(frozen=True\)"),
        ("(Law)", "", "not a subclass of hil.Law"),
        ("def step", "def stpe", "has no `step`"),
        ("s, state):", "s):", r"mine.py:14: write it as `def step\(self, s, state\)`"),
        ("return (s.r", "(s.r", r"mine.py:14: `step` returns None"),
        ('return {"seen"', '{"seen"', r"mine.py:11: `start` returns None"),
        ("s.range_rate -", "s.lead_accel -", r"mine.py:16: reads lead_accel.*`inputs`"),
        ("    lam:", '    inputs = ("accel")\n    lam:', "with the comma"),
        ("    lam:", '    inputs = ("lead_acel",)\n    lam:', "did you mean 'lead_accel'"),
        ("    lam:", '    output = "torque"\n    lam:', "choose from accel, force"),
    ],
)
def test_a_slip_is_refused_with_the_users_line(rig, level, old, new, message):
    with pytest.raises(HilError, match=message):
        hil.simulate(rig(old, new), SHORT, level=level)


IN_STEP = [
    ("return state['sen']", r"mine.py:16: KeyError: 'sen', in `return state\['sen'\]`"),
    ("self.last = error\nreturn 0.0", r"mine.py:16: .*keep what changes in `state`"),
    ("if s.time > 99:\n    return 0.0", r"mine.py:14: .*`step` must return a number"),
]


@pytest.mark.parametrize(("body", "message"), IN_STEP)
def test_a_failing_step_latches_a_fault_that_shows_the_line(rig, body, message):
    path = rig(RETURN, textwrap.indent(body, " " * 8).lstrip())
    run = hil.simulate(path, SHORT)
    assert not run.passed
    assert run.summary["vehicles"][0]["final_mode"] in ("stopping", "fault")
    assert re.search(message, run.summary["failures"][0])
    with pytest.raises(HilError, match=message):
        hil.simulate(path, SHORT, level="model")


@pytest.mark.parametrize(("body", "message"), IN_STEP[:1])
def test_the_command_shows_that_line_too(rig, body, message, tmp_path):
    path = rig(RETURN, textwrap.indent(body, " " * 8).lstrip())
    done = cli("sim", path, "--duration", 0.1, "--out", tmp_path / "run")
    assert done.status == 1
    assert re.search(message, done.out)


def test_check_law_takes_a_name_a_class_or_an_instance(rig, tmp_path):
    rig()
    cls = runpy.run_path(str(tmp_path / "mine.py"))["Mine"]
    for law in (f"{tmp_path / 'mine.py'}:Mine", cls, cls(lam=1.0), "aicc"):
        hil.check_law(law)
    for law, parameters in [(cls, {"lam": -1}), (cls(lam=-1.0), None)]:
        with pytest.raises(HilError, match="above 0"):
            hil.check_law(law, parameters)


def test_check_law_lists_every_broken_rule(rig, tmp_path):
    rig(RETURN, "return max(-error, -2.0) + 0.1")
    with pytest.raises(AssertionError) as caught:
        hil.check_law(f"{tmp_path / 'mine.py'}:Mine")
    rules = [line.partition(":")[0] for line in str(caught.value).splitlines()]
    assert rules == ["equilibrium", "arrays_agree"]
