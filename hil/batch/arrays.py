"""Many cars as one: which can share arrays, and their parameters side by side.

A batch holds B platoons of equally many followers in flat arrays. Follower i of platoon b is
element (i − 1)·B + b, so the car ahead is always B elements earlier. A *whole* array has the B
leaders in front of that.
"""

import copy
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from hil_controllers.ops import Number

Array: TypeAlias = NDArray[np.float64]
Members: TypeAlias = slice | NDArray[np.intp]

_T = TypeVar("_T")


def groups(items: Sequence[_T], key: Callable[[_T], Hashable]) -> list[list[int]]:
    """The places of the items that have equal keys."""
    found: dict[Hashable, list[int]] = {}
    for place, item in enumerate(items):
        found.setdefault(key(item), []).append(place)
    return list(found.values())


def members(places: Sequence[int]) -> Members:
    """An index for rising places; a slice if possible, since that copies nothing."""
    step = places[1] - places[0] if len(places) > 1 else 1
    if list(places) == list(range(places[0], places[-1] + 1, step)):
        return slice(places[0], places[-1] + 1, step)
    return np.array(places)


def column(values: Sequence[Any]) -> Number:
    """The one value if all are equal, and otherwise an array."""
    return values[0] if values.count(values[0]) == len(values) else np.array(values)


def shape_of(settings: object, fixed: Collection[str] = ()) -> Hashable:
    """Equal for objects that differ only in floats, other than those named `fixed`."""
    values = vars(settings)
    rest: list[Any] = [float if type(v) is float else _exactly(v) for v in values.values()]
    return id(type(settings)), *rest, *[values[name] for name in fixed]


def _exactly(value: Any) -> Hashable:
    return (value.shape, value.tobytes()) if type(value) is np.ndarray else repr(value)


def stack(settings: Sequence[_T]) -> _T:
    """Objects of one `shape_of` as one, with an array for each float in which they differ."""
    stacked = copy.copy(settings[0])
    tables = [vars(one) for one in settings]
    for name, value in tables[0].items():
        if type(value) is float:
            vars(stacked)[name] = column([table[name] for table in tables])
    return stacked


def gather(size: int, parts: Sequence[tuple[Members, Number]]) -> Array:
    """One array from each group's values."""
    if len(parts) == 1 and type(only := parts[0][1]) is np.ndarray and len(only) == size:
        return only
    array = np.empty(size)
    for where, values in parts:
        array[where] = values
    return array


def frozen(array: Array) -> Array:
    """For what a law is fed: its `+=`, harmless on a float, would change other cars' signals."""
    array.setflags(write=False)
    return array
