"""C that keeps its state in statics, as generated code does."""

import os
import shutil
import subprocess

import pytest

import hil
from in_process import cli

C = """
static double integral;
void start(void) { integral = 0; }
double step(double error, double rate, double dt) {
    integral += error * dt;
    return rate - 0.4 * error - GAIN * integral;
}
"""
STEP = """
    headway: float = param(1.0, "s")

    def step(self, s, state):
        step = state["c"].step
        step.restype, step.argtypes = ctypes.c_double, [ctypes.c_double] * 3
        return step(s.error + self.headway * s.speed, s.range_rate, s.dt)

    def start(self, s):
        library = LOAD(Path(__file__).with_name("pi.so"))
        library.start()
        return {"c": library}
"""
OWN_COPY, SHARED = STEP.replace("LOAD", "hil.load_library"), STEP.replace("LOAD", "ctypes.CDLL")
PYTHON = """
    headway: float = param(1.0, "s")

    def start(self, s):
        return {"integral": 0.0}

    def step(self, s, state):
        error = s.error + self.headway * s.speed
        state["integral"] = state["integral"] + error * s.dt
        return s.range_rate - 0.4 * error - 0.1 * state["integral"]
"""
SHORT = {"scenario": {"duration": 2.0, "start_gap": 31.5}}


@pytest.fixture
def build(need, tmp_path):
    need(shutil.which("cc"), "a C compiler")

    def compile_with(gain):
        (tmp_path / "pi.c").write_text(C)
        command = ["cc", "-shared", "-fPIC", f"-DGAIN={gain}", "-o", "pi.so", "pi.c"]
        subprocess.run(command, cwd=tmp_path, check=True)

    compile_with(0.1)
    return compile_with


def errors(name, level="frames", **options):
    run = hil.simulate("default", SHORT | {"controller.law": name}, level=level, **options)
    return [car["final_spacing_error"] for car in run.summary["vehicles"]]


@pytest.mark.parametrize("level", ["frames", "model"])
def test_each_car_has_its_own_statics(build, law, level):
    assert errors(law(OWN_COPY), level) == pytest.approx(errors(law(PYTHON, "py.py"), level))


@pytest.mark.parametrize("level", ["frames", "model"])
def test_shared_statics_are_refused_for_a_platoon(build, law, level):
    with pytest.warns(hil.HilWarning), pytest.raises(hil.HilError, match=r"hil\.load_library"):
        errors(law(SHARED), level)


def test_one_car_runs_with_a_warning_and_gets_no_verdict(build, law):
    keys = {"controller.law": law(SHARED), "scenario": {"followers": 1, "duration": 0.1}}
    with pytest.warns(hil.HilWarning, match="all cars share it"):
        assert hil.simulate("default", keys).passed
    with pytest.raises(hil.HilError, match="all cars share it"):
        cli("analyze", "default", "--set", f"controller.law={law(SHARED)}")


def test_random_numbers_are_not_shared_state(law):
    noisy = "rng = np.random.default_rng(1)\ndef step(self, s, state):\n"
    noisy += "    return s.range_rate - s.error + self.rng.normal(0, 0.01)"
    assert hil.simulate("default", {"controller.law": law(noisy), "scenario.duration": 0.1}).passed


def test_a_missing_or_broken_library_is_named(build, law, tmp_path):
    (tmp_path / "pi.so").write_bytes(b"not a library")
    with pytest.raises(hil.HilError, match=r"mine\.py:\d+: OSError: .*/pi\.so: "):
        errors(law(OWN_COPY))
    (tmp_path / "pi.so").unlink()
    with pytest.raises(hil.HilError, match=r"mine\.py:\d+: FileNotFoundError: .*pi\.so"):
        errors(law(OWN_COPY))


def test_a_stored_run_keeps_the_library_that_it_used(build, law, tmp_path):
    first = errors(law(OWN_COPY), out=tmp_path / "run")
    build(0.3)
    assert errors(law(OWN_COPY)) != first
    again = hil.simulate(tmp_path / "run").summary["vehicles"]
    assert [car["final_spacing_error"] for car in again] == first


@pytest.mark.parametrize("changed", ["library", "extra file"])
def test_a_sweep_notices_a_changed_file(build, law, tmp_path, changed):
    (tmp_path / "gains.txt").write_text("1")
    rig = f'extra_files = ["gains.txt"]\ncontroller.law = "{law(OWN_COPY)}"\n'
    (tmp_path / "rig.toml").write_text(rig + "scenario.duration = 0.1")
    command = ["sweep", tmp_path / "rig.toml", "--axis", "controller.gap=6,7", "--jobs", 1]
    assert cli(*command, "--out", tmp_path / "sweep").status == 0
    if changed == "library":
        build(0.3)
    else:
        (tmp_path / "gains.txt").write_text("2")
    with pytest.raises(hil.HilError, match="differs in its input files"):
        cli(*command, "--out", tmp_path / "sweep")


LATE = """
    hidden = {"integral": 0.0}

    def step(self, s, state):
        if s.time > 3:
            self.hidden["integral"] += s.error * s.dt
        return s.range_rate - s.error - 0.1 * self.hidden["integral"]
"""
with_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the long trial needs os.fork")


@with_fork
def test_shared_state_that_acts_only_later_is_found_and_left_as_it_was(law):
    keys = {"controller.law": law(LATE.replace("+= s.error", "+= abs(s.error)"))}
    with pytest.warns(hil.HilWarning), pytest.raises(hil.HilError, match="all cars share it"):
        hil.simulate("default", keys)
    assert hil.load_rig("default", keys).ego.law.hidden == {"integral": 0.0}
    with pytest.raises(AssertionError, match="separate_cars"):
        hil.check_law(law(LATE))


@with_fork
@pytest.mark.parametrize("mishap", ["ctypes.CDLL(None)._exit(1)", "time.sleep(600)", "1 / 0"])
def test_a_law_that_fails_late_in_the_trial_is_not_said_to_share_state(law, mishap):
    body = LATE.replace('self.hidden["integral"] += s.error * s.dt', mishap)
    assert hil.simulate("default", {"controller.law": law(body), "scenario.duration": 0.1}).passed


def test_a_law_named_by_a_relative_path_finds_its_library(build, law, tmp_path, monkeypatch):
    law(SHARED, "plain.py")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match=r"^separate_cars: [^\n]*$"):
        hil.check_law("plain.py:Mine", skip=["arrays_agree"])


def test_the_contract_blames_statics_on_no_input(build, law):
    body = SHARED.replace("library.start()", "").replace('return {"c": library}', "return {}")
    body = body.replace('state["c"]', 'ctypes.CDLL(Path(__file__).with_name("pi.so"))')
    with pytest.raises(AssertionError, match="to run car by car") as raised:
        hil.check_law(law(body))
    broken = [line.partition(":")[0] for line in str(raised.value).splitlines()]
    assert broken == ["reset", "separate_cars", "arrays_agree"]
