"""What every law must do. Each check takes a law, and raises `ContractError` if it falls short.

@pytest.mark.parametrize("check", CHECKS)
def test_my_law(check):
    check(MyLaw())
"""

import ctypes
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NoReturn

from hil_controllers.law import Law, Signals
from hil_controllers.parts import RADIO_LIMIT
from hil_controllers.registry import ParameterError, build
from hil_controllers.sharing import shares_state
from hil_controllers.steady import OPTIONAL, changed, cruising, own_outputs
from hil_controllers.trials import INDICES, make_drive, numbers_in, run_drive, same_on_arrays

SPEEDS = (0.0, 5.0, 24.5, 45.0)
SHARED_STATE = (
    "keeps state outside `state`, such as a global or a static variable in C, and all cars "
    "share it. Keep all that changes in the dict that `start` returns, and load C code there "
    "with `hil.load_library`"
)
Check = Callable[[Law], None]


class ContractError(AssertionError):
    """A law breaks a rule that the bridge relies on."""


def _rule(check: Check) -> Check:
    """A check passes a law that names it in `exempt_from`."""

    @functools.wraps(check)
    def unless_exempt(law: Law) -> None:
        if check.__name__ not in law.exempt_from:
            check(law)

    return unless_exempt


@_rule
def equilibrium(law: Law) -> None:
    """At a steady speed and the desired spacing, the law asks for no acceleration."""
    for index in INDICES:
        for speed in SPEEDS:
            s = cruising(law, index, speed)
            for accel, _ in run_drive(law, [s] * 5):
                if not abs(accel) < 1e-6:
                    _fail(law, f"asks for {accel:.3g} m/s² as car {index}, cruising at {speed} m/s")


@_rule
def reset(law: Law) -> None:
    """`start` forgets the past: whatever changes lives in the state, not in the law."""
    drive = make_drive(law, 3)
    first = list(run_drive(law, drive))
    list(run_drive(law, make_drive(law, 3, seed=1)))
    if repr(list(run_drive(law, drive))) != repr(first):
        _fail(law, "remembers an earlier run. Keep all that changes in a new dict from `start`")
    state = law.start(drive[0])
    if missing := {*law.kept, *law.shared} - set(state):
        _fail(law, f"lists {sorted(missing)} in `kept` or `shared`, but `start` does not set them")
    numbers = set(numbers_in(state))
    if missing := {*law.shared, *own_outputs(law)} - numbers:
        _fail(law, f"sends {sorted(missing)}, but `start` does not set them to numbers")
    # An entry may start as None and become a number later.
    if any(not numbers <= set(later) <= set(state) for _, later in first):
        _fail(law, "adds or removes states in `step`. Set them all in `start`")


@_rule
def separate_cars(law: Law) -> None:
    """What one car does never changes the request of another."""
    if shares_state(law):
        _fail(law, SHARED_STATE)


@_rule
def finite_outputs(law: Law) -> None:
    """Request and states stay finite at rest, at no range, and far from the desired spacing."""
    for index in INDICES:
        for speed in SPEEDS:
            drive = make_drive(law, index, speed=speed, size=30.0, steps=10)
            drive.append(changed(drive[-1], speed=0.0, range=0.0, range_rate=0.0))
            try:
                values = [x for u, state in run_drive(law, drive) for x in (u, *state.values())]
            except (ArithmeticError, ValueError) as error:
                _fail(law, f"raises {error!r} as car {index}, near {speed} m/s")
            if not all(map(math.isfinite, values)):
                _fail(law, f"gives a value that is not finite as car {index}, near {speed} m/s")


@_rule
def declared_inputs(law: Law) -> None:
    """The law depends only on signals that `needs` names, and hears only cars ahead."""
    for index in INDICES:
        if bad := [name for name in law.needs(index) if not str(name).isidentifier()]:
            _fail(law, f"declares {bad}. The name of an input must be a Python name")
        heard = law.listens_to(index)
        if len(heard) != len(law.listens_to(1)) or not all(0 <= k < index for k in heard):
            _fail(law, f"listens to {heard} as car {index}: name equally many cars, all ahead")
        drive, other = make_drive(law, index), make_drive(law, index, seed=1)
        expected = repr(list(run_drive(law, drive)))
        if repr(list(run_drive(law, drive))) != expected:
            continue  # `reset` reports this. Every signal would seem to change the requests
        for name in sorted(set(OPTIONAL) - set(law.needs(index))):
            pairs = zip(drive, other, strict=True)
            mixed = [changed(s, **{name: getattr(o, name)}) for s, o in pairs]
            if repr(list(run_drive(law, mixed))) != expected:
                _fail(law, f"reads {name} as car {index}. Add it to `inputs`")


@_rule
def documented(law: Law) -> None:
    """The law has a docstring, and each parameter has a description and a valid value."""
    doc = type(law).__doc__
    if not doc or doc.startswith(f"{type(law).__name__}("):  # which dataclass makes up
        _fail(law, "has no docstring")
    for field in dataclasses.fields(law):
        if not field.metadata.get("doc"):
            _fail(law, f"does not describe {field.name}. Declare it with `param`")
    try:
        build(type(law), {f.name: getattr(law, f.name) for f in dataclasses.fields(law)})
    except ParameterError as error:
        _fail(law, f"refuses its own parameters: {error}")


@_rule
def arrays_agree(law: Law) -> None:
    """An array of cars gets the same requests as those cars one by one."""
    if len(numbers_in(state := law.start(cruising(law, 1, 20.0)))) < len(state):
        return  # a state with other objects belongs to one car, so the law is never given arrays
    try:
        same = same_on_arrays(law)
    except (TypeError, ValueError, ctypes.ArgumentError) as error:
        _fail(
            law,
            f"fails on arrays ({error}). Use hil_controllers.ops for `if`, `min` and `math`, or "
            'set exempt_from = ("arrays_agree",) to run car by car',
        )
    if not same:
        _fail(law, "gives other requests on arrays than on floats. Does it change an input?")


@_rule
def bounded_states(law: Law) -> None:
    """No state can grow without limit, and shared states fit the radio."""
    s = make_drive(law, 3, steps=1)[0]
    start = cruising(law, 3, s.speed)
    for key in _moving(law, s):
        for far in (1e9, -1e9):
            state = law.start(start) | {key: far}
            law.step(s, state)
            # A bound pulls the state back at once, and a filter's leak does so by a little.
            if not abs(state[key]) < abs(far) * (1 - 1e-5):
                _fail(law, f"has no bound on the state {key!r}. Clip it")
            if key in law.shared and abs(state[key]) > RADIO_LIMIT:
                _fail(law, f"lets the shared state {key!r} exceed ±{RADIO_LIMIT:g}. Clip it")


@_rule
def frozen_when_saturated(law: Law) -> None:
    """While the actuators are saturated, estimates and integrals stand still. Filters may move."""
    s = changed(make_drive(law, 3, steps=1)[0], saturated=True)
    start = cruising(law, 3, s.speed)
    for key in _moving(law, s):
        before, nudged = law.start(start), law.start(start)
        nudged[key] = nudged[key] + 1e-3
        law.step(s, before)
        law.step(s, nudged)
        forgets = abs(nudged[key] - before[key]) < 1e-3 * (1 - 1e-5)
        if key in law.kept or not forgets:
            _fail(law, f"winds up the state {key!r} while `saturated`. Hold it still")


CHECKS: tuple[Check, ...] = (
    equilibrium,
    reset,
    separate_cars,
    finite_outputs,
    declared_inputs,
    documented,
    arrays_agree,
    bounded_states,
    frozen_when_saturated,
)


def _fail(law: Law, problem: str) -> NoReturn:
    raise ContractError(f"{law.name or type(law).__name__} {problem}")


def _moving(law: Law, s: Signals) -> list[str]:
    """The numbers in the state that one step with `s` changes."""
    state = law.start(cruising(law, 3, s.speed))
    before = numbers_in(state)
    law.step(s, state)
    return [key for key, value in numbers_in(state).items() if value != before.get(key, value)]
