import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from hil.rig.load import load_rig, rig_text
from hil.rig.shipped import shipped_rigs
from hil_controllers import laws
from in_process import cli


@pytest.fixture(scope="module")
def problems():
    schema = json.loads(cli("check", "--schema").out)
    Draft7Validator.check_schema(schema)
    validator = Draft7Validator(schema)
    return lambda text: [error.message for error in validator.iter_errors(tomllib.loads(text))]


def test_every_shipped_rig_is_valid(problems):
    found = {name: problems(path.read_text("utf-8")) for name, path in shipped_rigs().items()}
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize("law", laws())
def test_a_resolved_rig_is_valid(problems, law):
    assert problems(rig_text(load_rig("default", {"controller.law": law}))) == []


@pytest.mark.parametrize(
    "text",
    [
        'controller = { law = "mine.py:Mine", anything = 1 }',
        'extends = "other.toml"\ncontroller.headway = 1\nradar.corridor = 2',
        'inputs = { grade = false, ahead3_speed = "A.b", range = { timeout = 1 } }',
        'outputs.enable = ["A.b", { signal = "B.c" }]',
        'cars = [{ index = 2, controller = { law = "aicc", lam = 1 }, plant = { mass = 1 } }]',
    ],
)
def test_what_a_rig_may_say(problems, text):
    assert problems(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "scenaro.speed = 1",
        "extends = 3",
        "vehicle.mass = -1",
        'vehicle.kind = "boat"',
        "plant.mas = 1",
        "controller.q11 = 1",
        'controller = { law = "aicc", q1 = 1 }',
        'controller = { law = "aicc", headway = 0 }',
        'inputs.sped = "A.b"',
        'inputs.speed = { singal = "A.b" }',
        'outputs.throtle = "A.b"',
        "cars = [{ index = 1, plant = { mas = 1 } }]",
        'cars = [{ index = 1, controller = { law = "acc", lam = 1 } }]',
        "faults = [{ start = 1 }]",
    ],
)
def test_a_typo_is_not(problems, text):
    assert problems(text)
