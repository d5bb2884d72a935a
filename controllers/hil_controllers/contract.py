"""What every law must do. Each check takes a law, and raises `ContractError` if it falls short.

@pytest.mark.parametrize("check", CHECKS)
def test_my_law(check):
    check(MyLaw())
"""

import dataclasses
import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hil_controllers.law import Law, Peer, Signals, State
from hil_controllers.ops import Number
from hil_controllers.parts import RADIO_LIMIT
from hil_controllers.registry import ParameterError, build
from hil_controllers.steady import OPTIONAL, as_accel, cruising

INDICES = (1, 2, 3, 4, 7, 12)
SPEEDS = (0.0, 5.0, 24.5, 45.0)


class ContractError(AssertionError):
    """A law breaks a rule that the bridge relies on."""


def equilibrium(law: Law) -> None:
    """At a steady speed and the desired spacing, the law asks for no acceleration."""
    for index in INDICES:
        for speed in SPEEDS:
            s = cruising(law, index, speed)
            for accel, _ in _run(law, [s] * 5):
                if not abs(accel) < 1e-6:
                    _fail(law, f"asks for {accel:.3g} m/s² as car {index}, cruising at {speed} m/s")


def reset(law: Law) -> None:
    """`start` forgets the past: whatever changes lives in the state, not in the law."""
    drive = _drive(law, 3)
    first = list(_run(law, drive))
    list(_run(law, _drive(law, 3, seed=1)))
    if repr(list(_run(law, drive))) != repr(first):
        _fail(law, "remembers an earlier run. Keep all that changes in a new dict from `start`")
    state = law.start(drive[0])
    if missing := {*law.kept, *law.shared} - set(state):
        _fail(law, f"lists {sorted(missing)} in `kept` or `shared`, but `start` does not set them")
    if any(set(later) != set(state) for _, later in first):
        _fail(law, "adds or removes states in `step`. Set them all in `start`")


def finite_outputs(law: Law) -> None:
    """Request and states stay finite at rest, at no range, and far from the desired spacing."""
    for index in INDICES:
        for speed in SPEEDS:
            drive = _drive(law, index, speed=speed, size=30.0, steps=10)
            drive.append(dataclasses.replace(drive[-1], speed=0.0, range=0.0, range_rate=0.0))
            try:
                values = [x for u, state in _run(law, drive) for x in (u, *state.values())]
            except (ArithmeticError, ValueError) as error:
                _fail(law, f"raises {error!r} as car {index}, near {speed} m/s")
            if not all(map(math.isfinite, values)):
                _fail(law, f"gives a value that is not finite as car {index}, near {speed} m/s")


def declared_inputs(law: Law) -> None:
    """The law depends only on signals that `needs` names, and hears only cars ahead."""
    for index in INDICES:
        if unknown := set(law.needs(index)) - set(OPTIONAL):
            _fail(law, f"declares {sorted(unknown)}. The inputs are {', '.join(OPTIONAL)}")
        heard = law.listens_to(index)
        if len(heard) != len(law.listens_to(1)) or not all(0 <= k < index for k in heard):
            _fail(law, f"listens to {heard} as car {index}: name equally many cars, all ahead")
        drive, other = _drive(law, index), _drive(law, index, seed=1)
        expected = repr(list(_run(law, drive)))
        for name in sorted(set(OPTIONAL) - set(law.needs(index))):
            changed = [
                dataclasses.replace(s, **{name: getattr(o, name)})
                for s, o in zip(drive, other, strict=True)
            ]
            if repr(list(_run(law, changed))) != expected:
                _fail(law, f"reads {name} as car {index}. Add it to `inputs`")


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


def same_on_arrays(law: Law, equal_nan: bool = False) -> bool:
    """Raises whatever the law does."""
    drives = [_drive(law, index, seed=index) for index in INDICES]
    singly = np.array([[u for u, _ in _run(law, drive)] for drive in drives]).T
    stacked = [_stack(list(cars)) for cars in zip(*drives, strict=True)]
    try:
        together = [u + np.zeros(len(INDICES)) for u, _ in _run(law, stacked)]
    except (TypeError, ValueError) as error:
        _fail(law, f"fails on arrays ({error}). Use hil_controllers.ops for `if`, `min` and `math`")
    return np.allclose(together, singly, rtol=1e-9, atol=1e-9, equal_nan=equal_nan)


def arrays_agree(law: Law) -> None:
    """An array of cars gets the same requests as those cars one by one."""
    if not same_on_arrays(law):
        _fail(law, "gives other requests on arrays than on floats. Does it change an input?")


def bounded_states(law: Law) -> None:
    """No state can grow without limit, and shared states fit the radio."""
    s = _drive(law, 3, steps=1)[0]
    start = cruising(law, 3, s.speed)
    for key in _moving(law, start, s):
        for far in (1e9, -1e9):
            state = law.start(start) | {key: far}
            law.step(s, state)
            # A bound pulls the state back at once, and a filter's leak does so by a little.
            if not abs(state[key]) < abs(far) * (1 - 1e-5):
                _fail(law, f"has no bound on the state {key!r}. Clip it")
            if key in law.shared and abs(state[key]) > RADIO_LIMIT:
                _fail(law, f"lets the shared state {key!r} exceed ±{RADIO_LIMIT:g}. Clip it")


def frozen_when_saturated(law: Law) -> None:
    """While the actuators are saturated, estimates and integrals stand still. Filters may move."""
    s = dataclasses.replace(_drive(law, 3, steps=1)[0], saturated=True)
    start = cruising(law, 3, s.speed)
    for key in _moving(law, start, s):
        before, nudged = law.start(start), law.start(start)
        nudged[key] = nudged[key] + 1e-3
        law.step(s, before)
        law.step(s, nudged)
        forgets = abs(nudged[key] - before[key]) < 1e-3 * (1 - 1e-5)
        if key in law.kept or not forgets:
            _fail(law, f"winds up the state {key!r} while `saturated`. Hold it still")


CHECKS: tuple[Callable[[Law], None], ...] = (
    equilibrium,
    reset,
    finite_outputs,
    declared_inputs,
    documented,
    arrays_agree,
    bounded_states,
    frozen_when_saturated,
)


def _fail(law: Law, problem: str) -> None:
    raise ContractError(f"{law.name or type(law).__name__} {problem}")


def _run(law: Law, drive: list[Signals]) -> Iterator[tuple[Number, State]]:
    state = law.start(drive[0])
    for s in drive:
        yield as_accel(law, s, law.step(s, state)), dict(state)


def _moving(law: Law, start: Signals, s: Signals) -> list[str]:
    """The states that one step with `s` changes."""
    state = law.start(start)
    before = dict(state)
    law.step(s, state)
    return [key for key in before if state[key] != before[key]]


def _drive(
    law: Law, index: int, seed: int = 0, speed: float = 20.0, size: float = 0.5, steps: int = 20
) -> list[Signals]:
    """Cruising, with every signal off by up to `size`."""
    rng = random.Random(seed)

    def off(value: Any) -> Any:
        return tuple(map(off, value)) if type(value) is tuple else value + rng.uniform(-size, size)

    drive = []
    for n in range(steps):
        s = cruising(law, index, speed)
        s.time, s.speed = n * s.dt, max(off(speed), 0.0)
        s.last, s.saturated = index == INDICES[-1], rng.random() < 0.2 and n > 0
        for name in OPTIONAL:
            setattr(s, name, off(getattr(s, name)))
        s.peers = [Peer(off(p.speed), off(p.accel), off(p.error), p.distance) for p in s.peers]
        drive.append(s)
    return drive


def _stack(cars: list[Any]) -> Any:
    """The signals of several cars as one set of arrays."""
    first = cars[0]
    if isinstance(first, Signals | Peer):
        names = [f.name for f in dataclasses.fields(first) if f.name not in ("dt", "time")]
        return dataclasses.replace(
            first, **{n: _stack([getattr(c, n) for c in cars]) for n in names}
        )
    if isinstance(first, list | tuple):
        return type(first)(_stack(list(column)) for column in zip(*cars, strict=True))
    return np.array(cars)
