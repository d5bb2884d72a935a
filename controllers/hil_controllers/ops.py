"""Arithmetic that takes floats or arrays, so that a law or a model is written once.

numpy's own functions accept floats too, but cost ten times as much on them.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

__all__ = [
    "Number",
    "acos",
    "clip",
    "cos",
    "exp",
    "maximum",
    "minimum",
    "sign",
    "sin",
    "sqrt",
    "tanh",
    "where",
]

# A float on a car, or an array with one element per car at model level.
Number: TypeAlias = Any

_Array = np.ndarray


def where(condition: Number, yes: Number, no: Number) -> Number:
    if type(condition) is _Array:
        return np.where(condition, yes, no)
    return yes if condition else no


def maximum(a: Number, b: Number) -> Number:
    if type(a) is _Array or type(b) is _Array:
        return np.maximum(a, b)
    return b if b > a else a


def minimum(a: Number, b: Number) -> Number:
    if type(a) is _Array or type(b) is _Array:
        return np.minimum(a, b)
    return b if b < a else a


def clip(x: Number, low: Number, high: Number) -> Number:
    if type(x) is _Array or type(low) is _Array or type(high) is _Array:
        return np.minimum(np.maximum(x, low), high)
    return low if x < low else high if x > high else x


def _either(
    scalar: Callable[[float], float], array: Callable[[Number], Number]
) -> Callable[[Number], Number]:
    return lambda x: array(x) if type(x) is _Array else scalar(x)


acos = _either(math.acos, np.arccos)
cos = _either(math.cos, np.cos)
exp = _either(math.exp, np.exp)
sign = _either(lambda x: math.copysign(1.0, x) if x else 0.0, np.sign)
sin = _either(math.sin, np.sin)
sqrt = _either(math.sqrt, np.sqrt)
tanh = _either(math.tanh, np.tanh)
