"""A plant that is a Python class of the user's."""

import json

import numpy as np
import pytest

import hil
from in_process import cli

CAR = """\
class Car:
    def __init__(self, speed, mass=1.0):
        self.speed, self.mass = speed, mass

    def step(self, dt, force, slope):
        self.speed += dt * ((force - 0.42 * self.speed**2 - 190) / self.mass - 9.81 * slope)
        return self.speed
"""
KEYS = {"vehicle.kind": "force", "scenario": {"duration": 1.5, "start_gap": 6.5, "grade": 0.02}}


@pytest.fixture
def plant(tmp_path):
    def write(old="", new=""):
        (tmp_path / "car.py").write_text(CAR.replace(old, new))
        return {"plant": {"model": f"{tmp_path}/car.py:Car", "parameters": {"mass": 2000}}}

    return write


@pytest.mark.parametrize("level", ["frames", "model"])
def test_it_moves_as_the_built_in_plant_with_its_equation(plant, level, tmp_path):
    own = hil.simulate("default", KEYS | plant(), level=level, out=tmp_path / "a").trace
    same = hil.simulate("default", KEYS | {"plant.mass": 2000}, level=level, out=tmp_path / "b")
    assert np.ptp(own["speed"]) > 0.05
    np.testing.assert_allclose(own["range"], same.trace["range"], atol=1e-3)
    assert hil.simulate(tmp_path / "a", level=level).passed


def test_a_class_from_python_may_take_the_pedals():
    class Pedals:
        def __init__(self, speed):
            self.speed = speed

        def step(self, dt, throttle, brake_torque):
            self.speed += dt * (3 * (throttle - 0.1) - brake_torque / 500)
            return self.speed

    run = hil.simulate("default", {"plant.model": Pedals, "scenario.duration": 1.5})
    assert run.passed
    assert not run.summary["warnings"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dt, force", "dt, accel", "not given 'accel'.*kind = \"lag\""),
        ("mass=1.0", "weight=1.0", "plant.model: .*unexpected keyword argument 'mass'"),
        ("9.81 * slope", "1 / 0", r"car\.py:6: ZeroDivisionError"),
        ("return self.speed", "pass", "gave the speed None"),
        ("def step", "def run", "has no `step`"),
    ],
)
def test_a_slip_in_it_is_named(plant, old, new, message):
    with pytest.raises(hil.HilError, match=message):
        hil.simulate("default", KEYS | plant(old, new))


@pytest.mark.slow
def test_its_lag_is_not_guessed_but_simulated(plant):
    settings = [f"plant.model={plant()['plant']['model']}", "plant.parameters.mass=1600"]
    options = [word for one in [*settings, "vehicle.kind=force"] for word in ("--set", one)]
    found = json.loads(cli("analyze", "default", *options, "--json").out)
    assert "plant is the user's own" in found["no_linear_model"]
    assert (found["margins"], found["verdict"]) == (None, "stable")
