"""FMUs that pythonfmu, pythonfmu3 and FMPy build, as the law and as the plant."""

import json
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import hil
from in_process import cli

HEADS = {
    2: "from pythonfmu import Fmi2Slave, Fmi2Causality as C, Fmi2Variability as V, Real",
    3: "from pythonfmu3 import Fmi3Slave, Fmi3Causality as C, Fmi3Variability as V\n"
    "from pythonfmu3 import Float64 as Real",
}
MODEL = """
import math

class {name}(Fmi{version}Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        for causality, values in {variables}.items():
            for name, value in values.items():
                setattr(self, name, value)
                fixed = {{"variability": V.fixed}} if causality == "parameter" else {{}}
                self.register_variable(Real(name, causality=getattr(C, causality), **fixed))

    def exit_initialization_mode(self):
        {start}

    def do_step(self, time, dt):
        {step}
        return True
"""
# `acc` with an integral, so that each instance has a memory.
PI = {
    "variables": {
        "input": {"d_rel": 0.0, "range_rate": 0.0, "speed": 0.0},
        "output": {"a_cmd": 0.0, "integral": 0.0},
        "parameter": {"kp": 0.4, "headway": 1.0},
    },
    "start": "pass",
    "step": "error = 6 + self.headway * self.speed - self.d_rel; self.integral += error * dt; "
    "self.a_cmd = self.range_rate - self.kp * error - 0.1 * self.integral",
}
SAME_IN_PYTHON = """
    kp: float = param(0.4, "1/s²")
    headway: float = param(1.0, "s")

    def start(self, s):
        return {"integral": 0.0}

    def step(self, s, state):
        error = 6 + self.headway * s.speed - s.range
        state["integral"] = state["integral"] + error * s.dt
        return s.range_rate - self.kp * error - 0.1 * state["integral"]
"""
LAG = {
    "variables": {"input": {"u": 0.0}, "output": {"v": 0.0}, "parameter": {"v0": 0.0, "T": 0.1}},
    "start": "self.v, self.a = self.v0, 0.0",
    "step": "new = self.u + (self.a - self.u) * math.exp(-dt / self.T); "
    "self.v += self.u * dt - self.T * (new - self.a); self.a = new",
}
MAPPED = {"range": "d_rel", "request": "a_cmd"}
SHORT = {"scenario": {"followers": 2, "duration": 1.5, "start_gap": 31.5}}


@pytest.fixture(scope="module")
def folder(need, tmp_path_factory):
    for package in ("fmpy", "pythonfmu", "pythonfmu3"):
        need(find_spec(package), package)
    return tmp_path_factory.mktemp("fmus")


def built(folder, name, model, version):
    name = f"{name}{version}"
    if not (folder / f"{name}.fmu").exists():
        (folder / f"{name.lower()}.py").write_text(
            HEADS[version] + MODEL.format(name=name, version=version, **model)
        )
        builder = [sys.executable, "-m", "pythonfmu" if version == 2 else "pythonfmu3", "build"]
        subprocess.run([*builder, "-f", f"{name.lower()}.py"], cwd=folder, check=True)
    return folder / f"{name}.fmu"


@pytest.fixture(scope="module")
def native(folder, need):
    """FMPy's own template in C. Its step keeps a count in a static, and fails after a while."""
    need(shutil.which("cc"), "a C compiler")
    import fmpy
    from fmpy.template import create_fmu, generate_model_description

    create_fmu(generate_model_description(1, 1, 1, 1), folder / "sources.fmu")
    unpacked = Path(fmpy.extract(folder / "sources.fmu", folder / "native"))
    head, call, tail = (unpacked / "sources" / "model.c").read_text().partition("fmi3DoStep(")
    step = """{ static int count; Model* m = instance; m->y0 = m->p0 * ++count + m->u0;
        if (count > 150) { m->logMessage(0, fmi3Error, "", "out of fuel"); return fmi3Error; }
        return fmi3OK;"""
    (folder / "model.c").write_text(
        "#include <stdlib.h>\n" + head + call + tail.replace("{", step, 1)
    )
    binary = unpacked / "binaries" / fmpy.platform_tuple / f"model{fmpy.sharedLibraryExtension}"
    binary.parent.mkdir(parents=True)
    headers = Path(fmpy.__file__).parent / "c-code"
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{headers}", "-o", binary, folder / "model.c"], check=True
    )
    return Path(shutil.make_archive(folder / "native", "zip", unpacked)).rename(
        folder / "native.fmu"
    )


@pytest.mark.parametrize(("version", "level"), [(2, "frames"), (3, "frames"), (2, "model")])
def test_an_fmu_drives_as_the_same_law_in_python(folder, law, version, level, tmp_path):
    def trace(controller, out):
        keys = SHORT | {"controller": controller | {"kp": 0.6}}
        return hil.simulate("default", keys, level=level, out=tmp_path / out).trace

    fmu = trace({"law": built(folder, "Pi", PI, version), "variables": MAPPED}, "a")
    python = trace({"law": law(SAME_IN_PYTHON)}, "b")
    assert fmu["accel_cmd"].max() > 0.3
    for column in ("accel_cmd", "law_integral", "spacing_error"):
        np.testing.assert_allclose(fmu[column], python[column], atol=1e-5)
    again = hil.simulate(tmp_path / "a", level=level, out=tmp_path / "c").trace
    assert again["accel_cmd"].tolist() == fmu["accel_cmd"].tolist()


def test_a_live_change_starts_an_fmu_anew_with_no_jump_in_the_command(folder, tmp_path):
    controller = {"law": built(folder, "Pi", PI, 2), "variables": MAPPED, "kp": 0.3}
    keys = {"controller": controller, "sensors.ideal": True}
    keys["scenario"] = {"followers": 1, "start_gap": 31.0, "lead": {"kind": "constant"}}
    with hil.session("default", keys, out=tmp_path / "run") as bench:
        bench.advance(0.5)
        bench.set("controller.kp", 1.0)
        bench.advance(0.1)
    trace = bench.run.trace
    assert abs(trace["law_integral"][51]) < abs(trace["law_integral"][50]) / 10
    assert trace["accel_law"][51] - trace["accel_law"][50] > 0.1
    assert trace["accel_cmd"][51] == pytest.approx(trace["accel_cmd"][50], abs=0.01)


def test_an_fmu_with_statics_is_copied_for_each_car_and_its_failure_is_a_fault(native, tmp_path):
    controller = {"law": native, "variables": {"range_rate": "u0"}, "p0": -0.001}
    keys = {"controller": controller, "sensors.ideal": True, "scenario.duration": 1.6}
    run = hil.simulate("default", keys, out=tmp_path / "run")
    last = run.vehicle(3)
    assert (last["accel_law"] - last["range_rate"])[99] == pytest.approx(-0.1, abs=2e-3)
    assert "native.fmu failed at 1.50 s" in run.summary["failures"][0]
    assert "out of fuel" in run.summary["failures"][0]


@pytest.mark.slow
def test_an_fmu_is_checked_and_its_stability_is_measured(folder):
    fmu = built(folder, "Pi", PI, 2)
    hil.check_law(fmu, {"variables": MAPPED})
    settings = [f"law={fmu}", "variables.range=d_rel", "variables.request=a_cmd", "headway=0.3"]
    options = [word for setting in settings for word in ("--set", f"controller.{setting}")]
    found = json.loads(cli("analyze", "default", *options, "--json").out)
    assert (found["verdict"], found["margins"]) == ("unstable", None)
    assert found["measured"]["peak_gain"] > 1.1


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({}, "nothing feeds the FMU's input 'd_rel'"),
        ({"variables": {"range": "d_rel"}}, "say which output.*a_cmd, integral"),
        ({"variables": {"range": "drel"}}, "did you mean 'd_rel'"),
        ({"variables": {"range": "a_cmd"}}, "'a_cmd' is not an input"),
        ({"variables": MAPPED, "kq": 1}, "Did you mean 'kp'"),
        ({"variables": MAPPED, "parameters": {"kp": "high"}}, "of the type float"),
        ({"variables": MAPPED | {"friction": "speed"}}, "inputs.friction: not bound"),
        ({"variables": "range"}, "should be a table"),
    ],
)
def test_a_bad_mapping_is_refused(folder, controller, message):
    with pytest.raises(hil.HilError, match=message):
        hil.load_rig("default", {"controller": {"law": built(folder, "Pi", PI, 2)} | controller})


@pytest.mark.parametrize(
    ("keep", "old", "new", "message"),
    [
        ("win64", "", "", "no binary for this platform.*It has binaries for win64; export"),
        ("/", "CoSimulation", "ModelExchange", "export it for Co-Simulation"),
        ("/", "<", "", "cannot be read as an FMU"),
    ],
)
def test_an_fmu_that_cannot_run_here_says_why(folder, tmp_path, keep, old, new, message):
    with (
        zipfile.ZipFile(built(folder, "Pi", PI, 2)) as whole,
        zipfile.ZipFile(tmp_path / "other.fmu", "w") as other,
    ):
        other.writestr(
            "modelDescription.xml", whole.read("modelDescription.xml").decode().replace(old, new)
        )
        for name in whole.namelist():
            if keep in name:
                other.writestr(name, whole.read(name))
    with pytest.raises(hil.HilError, match=message):
        hil.load_rig("default", {"controller.law": tmp_path / "other.fmu"})


def test_a_binary_that_does_not_load_is_named_and_changes_nothing(native, tmp_path):
    with zipfile.ZipFile(native) as whole, zipfile.ZipFile(tmp_path / "bad.fmu", "w") as bad:
        for name in whole.namelist():
            bad.writestr(name, b"junk" if "/model." in name else whole.read(name))
    folder, controller = Path.cwd(), {"law": tmp_path / "bad.fmu", "variables": {"range": "u0"}}
    with pytest.raises(hil.HilError, match=r"bad\.fmu could not start: its binary model\."):
        hil.simulate("default", {"controller": controller})
    assert Path.cwd() == folder


def test_without_fmpy_the_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "any.fmu").write_bytes(b"")
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(hil.HilError, match=r"pip install 'platoon-hil\[fmi\]'"):
        hil.load_rig("default", {"controller.law": tmp_path / "any.fmu"})


def speeds(plant, level, out):
    keys = SHORT | {"controller.law": "aicc", "vehicle": {"kind": "lag", "tau": 0.3}}
    return hil.simulate("default", keys | {"plant": plant}, level=level, out=out).trace["speed"]


@pytest.mark.parametrize(("version", "level"), [(2, "frames"), (3, "frames"), (3, "model")])
def test_an_fmu_as_the_plant_moves_as_the_built_in_lag(folder, version, level, tmp_path):
    variables = {"accel": "u", "speed": "v", "start_speed": "v0"}
    plant = {"model": built(folder, "Lag", LAG, version), "variables": variables}
    own = speeds(plant | {"parameters": {"T": 0.3}}, level, tmp_path / "a")
    assert np.ptp(own) > 0.1
    np.testing.assert_allclose(own, speeds({}, level, tmp_path / "b"), atol=1e-3)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"accel": "u", "speed": "v"}, "start_speed: the FMU starts at 0 m/s"),
        ({"throttle": "u", "speed": "v"}, "is not given 'throttle'"),
        ({"accel": "u"}, "plant.variables.speed: missing"),
    ],
)
def test_a_bad_plant_mapping_is_refused(folder, variables, message):
    with pytest.raises(hil.HilError, match=message):
        speeds({"model": built(folder, "Lag", LAG, 2), "variables": variables}, "frames", None)


def test_an_fmu_whose_headway_the_rig_leaves_out_gets_a_warning(folder):
    variables = {"input": {"range": 0.0, "range_rate": 0.0, "speed": 0.0}, "output": {"a": 0.0}}
    step = "self.a = self.range_rate + 0.4 * (self.range - 6 - 1.3 * self.speed)"
    fmu = built(folder, "Least", {"variables": variables, "start": "pass", "step": step}, 2)
    keys = {"controller.law": fmu, "scenario": {"followers": 1, "duration": 0.1}}
    with pytest.warns(hil.HilWarning, match=r"set controller\.headway = 1\.30"):
        hil.simulate("default", keys)
