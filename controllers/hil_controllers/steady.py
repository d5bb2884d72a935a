"""Steady cruising, where the contract checks and the linear analysis both begin."""

import copy
import dataclasses
import numbers
from typing import Any

import numpy as np

from hil_controllers.law import Law, Peer, Signals
from hil_controllers.ops import Number

# The fields of `Signals` that a law must declare before it reads them.
OPTIONAL = (
    "accel",
    "range",
    "range_rate",
    "lead_accel",
    "lead_shared",
    "rear_range",
    "rear_range_rate",
    "rear_shared",
)
_STANDARD = frozenset({"error", *(field.name for field in dataclasses.fields(Signals))})


def own_inputs(law: Law, index: int) -> tuple[str, ...]:
    """The inputs of car `index` that are not fields of `Signals`."""
    return tuple(name for name in law.needs(index) if name not in _STANDARD)


def own_outputs(law: Law) -> tuple[str, ...]:
    """The states that the rig may send. A parameter that is named `outputs` declares none."""
    return () if "outputs" in vars(law) else tuple(law.outputs)


def typical_inputs(law: Law, index: int) -> dict[str, float]:
    """A usual value of each input of the law's own."""
    return {name: float(law.typical_inputs.get(name, 1.0)) for name in own_inputs(law, index)}


def changed(s: Signals, **values: Any) -> Signals:
    """A copy with other values. Unlike `dataclasses.replace`, it keeps the law's own inputs."""
    new = copy.copy(s)
    new.peers = [copy.copy(peer) for peer in s.peers]
    vars(new).update(values)
    return new


def is_number(value: Any) -> bool:
    """Whether an entry of one car's state is a single number, and so is traced."""
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real)


def as_float(value: Any) -> float:
    """A request as a float. A product of matrices may leave it inside an array."""
    return float(value.item() if type(value) is np.ndarray and value.size == 1 else value)


def cruising(law: Law, index: int, speed: float, mass: float = 1600.0) -> Signals:
    """What car `index` sees when every car keeps `speed` and its desired spacing."""
    s = Signals(index=index, speed=speed, mass=mass, drag=0.42, rolling_force=190.0)
    vars(s).update(typical_inputs(law, index))
    s.range = s.gap + law.extra_gap_of(index, speed)
    s.rear_range = s.gap + law.extra_gap_of(index + 1, speed)
    for k in law.listens_to(index):
        extra = sum(law.extra_gap_of(n, speed) for n in range(k + 1, index + 1))
        s.peers.append(Peer(speed=speed, error=-extra, distance=index - k))
    return s


def sends_headway(law: Law, index: int) -> bool:
    """Whether the error that a car passes on counts from its headway, or from the standstill gap.

    A law that adds its own headway for each of its peers needs their errors without one.
    """
    return not (law.listens_to(index) and law.extra_gap(1.0))


def as_accel(law: Law, s: Signals, request: Number) -> Number:
    """The acceleration that a law's request stands for, m/s²."""
    if law.output == "force":
        return (request - s.drag * s.speed * s.speed - s.rolling_force) / s.mass
    return request
