"""Short drives on made-up signals, which show how a law behaves before it is given a car."""

import dataclasses
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil_controllers.law import Law, Peer, Signals, State
from hil_controllers.steady import (
    OPTIONAL,
    as_accel,
    as_float,
    changed,
    cruising,
    is_number,
    own_inputs,
)

INDICES = (1, 2, 3, 4, 7, 12)

_SPEED = 20.0  # m/s


def numbers_in(state: State) -> dict[str, float]:
    return {name: float(value) for name, value in state.items() if is_number(value)}


def make_drive(
    law: Law, index: int, seed: int = 0, speed: float = _SPEED, size: float = 0.5, steps: int = 20
) -> list[Signals]:
    """Cruising, with every signal off by up to `size`, and the law's own by up to a tenth."""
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
        for name in own_inputs(law, index):
            setattr(s, name, getattr(s, name) * rng.uniform(0.9, 1.1))
        s.peers = [Peer(off(p.speed), off(p.accel), off(p.error), p.distance) for p in s.peers]
        drive.append(s)
    return drive


def run_drive(law: Law, drive: list[Signals]) -> Iterator[tuple[float, dict[str, float]]]:
    """The acceleration that one car asks for on each step, and the numbers in its state."""
    state = law.start(drive[0])
    for s in drive:
        yield as_accel(law, s, as_float(law.step(s, state))), numbers_in(state)


def same_on_arrays(law: Law, equal_nan: bool = False) -> bool:
    """Whether an array of cars gets the requests of each car alone. Raises what the law does."""
    drives = [make_drive(law, index, seed=index) for index in INDICES]
    stacked = [_stack(list(cars)) for cars in zip(*drives, strict=True)]
    state = law.start(stacked[0])
    together = [as_accel(law, s, law.step(s, state)) + np.zeros(len(INDICES)) for s in stacked]
    singly = np.array([[u for u, _ in run_drive(law, drive)] for drive in drives]).T
    return np.allclose(together, singly, rtol=1e-9, atol=1e-9, equal_nan=equal_nan)


def _stack(cars: list[Any]) -> Any:
    """The signals of several cars as one set of arrays."""
    first = cars[0]
    if isinstance(first, Signals):
        names = {name for car in cars for name in vars(car)} - {"dt", "time"}
        return changed(first, **{n: _stack([getattr(c, n, 0.0) for c in cars]) for n in names})
    if isinstance(first, Peer):
        return Peer(*_stack([dataclasses.astuple(car) for car in cars]))
    if isinstance(first, list | tuple):
        return type(first)(_stack(list(column)) for column in zip(*cars, strict=True))
    return np.array(cars)
