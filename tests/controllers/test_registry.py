"""Finding laws by name, and refusing bad parameters."""

import math
import subprocess
import sys
from dataclasses import dataclass

import pytest

from hil_controllers import Law, ParameterError, build, laws, param

NAMES = """reference_only autonomous semi_autonomous sliding vehicle_id lookahead mini_platoon
mini_platoon_lead aicc lookahead_headway hybrid adaptive robust_adaptive bidirectional
saturation_aware acc cacc ploeg"""


def test_the_published_laws_are_registered():
    assert set(laws()) >= set(NAMES.split())


def test_the_package_imports_nothing_of_hil_or_scipy():
    code = "import sys, hil_controllers as c; c.laws(); print({'hil', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_values_take_the_declared_types():
    law = build(laws()["lookahead"], {"ka": [1, 0], "kv": [2, 1], "kp": [1, 0.5]})
    assert repr(law.ka) == "(1.0, 0.0)"
    assert repr(build(laws()["hybrid"], {"size": 4.0}).size) == "4"
    assert repr(build(laws()["adaptive"], {"mass_estimate": 900}).mass_estimate) == "900.0"


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        ("sliding", "lamda", 1, "Did you mean 'lam'"),
        ("sliding", "set_sped", 1, "Did you mean 'set_speed'"),
        ("sliding", "q1", 0, "above 0"),
        ("sliding", "q3", -0.1, "at least 0"),
        ("sliding", "q1", "fast", "a finite number"),
        ("sliding", "q1", True, "a finite number"),
        ("sliding", "q1", math.nan, "a finite number"),
        ("sliding", "q1", [1.0], "a finite number"),
        ("sliding", "feedforward", "commanded", "one of 'measured', 'command', 'feedback'"),
        ("mini_platoon", "size", 2.5, "a whole number"),
        ("mini_platoon", "size", 11, "at most 10"),
        ("lookahead", "kp", 0.2, r"a list, such as \[0.2\]"),
        ("lookahead", "kp", [0.2, math.inf], "a finite number"),
        ("adaptive", "mass_estimate", -1, "at least 0"),
        ("saturation_aware", "shaping", "no", "true or false"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, key, value, message):
    with pytest.raises(ParameterError, match=message) as refusal:
        build(laws()[name], {key: value})
    assert refusal.value.key == key


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("lookahead", {"kp": [1.0]}, "5, 5 and 1 entries"),
        ("lookahead", {"ka": [], "kv": [], "kp": []}, "from 1 to 10"),
        ("lookahead", {"kp": [0] * 5}, "sum to more than 0"),
        ("acc", {"kv": 0, "headway": 0}, "nothing damps"),
    ],
)
def test_an_impossible_combination_is_refused(name, values, message):
    with pytest.raises(ParameterError, match=message) as refusal:
        build(laws()[name], values)
    assert refusal.value.key == ""


def test_a_users_law_may_not_take_a_key_of_the_host():
    @dataclass(frozen=True)
    class Mine(Law):
        gap: float = param(6.0, "gap")

    with pytest.raises(ParameterError, match="rename"):
        build(Mine, {})


def test_a_parameter_without_a_default_must_be_given():
    @dataclass(frozen=True)
    class Mine(Law):
        kp: float

    assert build(Mine, {"kp": 2}).kp == 2.0
    with pytest.raises(ParameterError, match="no default for kp"):
        build(Mine, {})
