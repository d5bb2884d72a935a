"""Every law keeps the contract, and every check catches a law that does not."""

import math
from dataclasses import dataclass

import pytest

from hil_controllers import Law, build, contract, laws, param
from hil_controllers.ops import clip, where

OPTIONS = [
    ("sliding", {"q2": 0.1}),
    ("aicc", {"kappa": 0.02}),
    ("acc", {"pade_gain": 0.3}),
    ("vehicle_id", {"q4": 0.3}),
    ("bidirectional", {"integral": "shared"}),
    ("bidirectional", {"integral": "none", "b": 0}),
    ("robust_adaptive", {"boundary": 0}),
    ("saturation_aware", {"shaping": False}),
]


@pytest.mark.parametrize("check", contract.CHECKS)
@pytest.mark.parametrize(("name", "values"), [(name, {}) for name in laws()] + OPTIONS, ids=str)
def test_law_keeps_the_contract(name, values, check):
    check(build(laws()[name], values))


def law_with(step, start=lambda s: {}, **attributes):
    members = {
        "__doc__": "A law under test.",
        "start": lambda self, s: start(s),
        "step": lambda self, s, state: step(s, state),
    }
    return type("Broken", (Law,), members | attributes)()


def integrator(limit=5.0, freeze=True, **attributes):
    def step(s, state):
        moved = clip(state["sum"] + s.error * s.dt, -limit, limit)
        state["sum"] = where(s.saturated & freeze, state["sum"], moved)
        return -s.error - state["sum"]

    return law_with(step, attributes.pop("start", lambda s: {"sum": 0.0}), **attributes)


@dataclass(frozen=True)
class BareParameter(Law):
    """Has a docstring."""

    kp: float = 1.0


@dataclass(frozen=True)
class NoDocstring(Law):
    kp: float = param(1.0, "gain")


@dataclass(frozen=True)
class BadDefault(Law):
    """Has a docstring."""

    kp: float = param(0.0, "gain", above=0)


def with_a_global():
    memory = {}

    def step(s, state):
        memory["sum"] += s.error * s.dt
        return -s.error - 0.01 * memory["sum"]

    # As in generated C, `start` clears the memory, so one car alone shows nothing wrong.
    return law_with(step, lambda s: memory.update(sum=0.0) or {})


ONE_STATE = {"sum": 0.0}
BROKEN = [
    (contract.equilibrium, law_with(lambda s, _: -s.error - 0.01 * s.speed), "asks for"),
    (contract.equilibrium, law_with(lambda s, _: -s.error, output="force"), "asks for"),
    (contract.reset, integrator(start=lambda s: ONE_STATE), "remembers"),
    (contract.reset, integrator(kept=("total",)), "total"),
    (contract.reset, law_with(lambda s, state: state.setdefault("late", 0.0)), "adds or removes"),
    (contract.reset, integrator(outputs=("lamp",)), "lamp"),
    (contract.separate_cars, with_a_global(), "all cars share it"),
    (contract.finite_outputs, law_with(lambda s, _: s.range_rate / s.speed), "ZeroDivision"),
    (contract.finite_outputs, law_with(lambda s, _: s.error * math.inf), "not finite"),
    (contract.declared_inputs, law_with(lambda s, _: s.lead_accel), "reads lead_accel"),
    (contract.declared_inputs, law_with(lambda s, _: s.rear_shared[1]), "reads rear_shared"),
    (contract.declared_inputs, integrator(inputs=("range", "li dar")), "li dar"),
    (contract.declared_inputs, integrator(listens_to=lambda self, i: (i - 2,)), "listens to"),
    (contract.documented, BareParameter(), "does not describe kp"),
    (contract.documented, NoDocstring(), "no docstring"),
    (contract.documented, BadDefault(), "above 0"),
    (contract.arrays_agree, law_with(lambda s, _: min(s.error, 1.0)), "fails on arrays"),
    (contract.arrays_agree, law_with(lambda s, _: (s.error > 0) + (s.error > -9)), "other"),
    (contract.bounded_states, integrator(limit=math.inf), "no bound"),
    (contract.bounded_states, integrator(limit=1e4, shared=("sum",)), "exceed"),
    (contract.frozen_when_saturated, integrator(freeze=False), "winds up"),
]


@pytest.mark.parametrize(("check", "law", "message"), BROKEN)
def test_check_catches_a_broken_law(check, law, message):
    with pytest.raises(contract.ContractError, match=message):
        check(law)
    check(type("Exempt", (type(law),), {"exempt_from": (check.__name__,)})())


@pytest.mark.parametrize("check", contract.CHECKS)
def test_the_law_that_those_were_broken_from_passes(check):
    check(integrator())
    assert check in {broken[0] for broken in BROKEN}
