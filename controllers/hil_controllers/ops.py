"""Arithmetic that takes floats or arrays, so that a law or a model is written once.

numpy's own functions accept floats too, but take about ten times as long on them.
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


def _traced(error: TypeError, name: str, *args: Number) -> Number:
    """`hil export` passes values that record what is done to them. A `try` costs floats nothing."""
    for arg in args:
        if hasattr(arg, "traced_op"):
            return arg.traced_op(name, *args)
    raise error


def where(condition: Number, yes: Number, no: Number) -> Number:
    """`yes` where `condition` is true, and otherwise `no`."""
    if type(condition) is _Array:
        return np.where(condition, yes, no)
    try:
        return yes if condition else no
    except TypeError as error:
        return _traced(error, "where", condition, yes, no)


def maximum(a: Number, b: Number) -> Number:
    """The greater of `a` and `b`."""
    if type(a) is _Array or type(b) is _Array:
        return np.maximum(a, b)
    try:
        return b if b > a else a
    except TypeError as error:
        return _traced(error, "maximum", a, b)


def minimum(a: Number, b: Number) -> Number:
    """The smaller of `a` and `b`."""
    if type(a) is _Array or type(b) is _Array:
        return np.minimum(a, b)
    try:
        return b if b < a else a
    except TypeError as error:
        return _traced(error, "minimum", a, b)


def clip(x: Number, low: Number, high: Number) -> Number:
    """`x`, limited to the range from `low` to `high`."""
    if type(x) is _Array or type(low) is _Array or type(high) is _Array:
        return np.minimum(np.maximum(x, low), high)
    try:
        return low if x < low else high if x > high else x
    except TypeError as error:
        return _traced(error, "clip", x, low, high)


def _either(
    name: str, scalar: Callable[[float], float], array: Callable[[Number], Number], doc: str
) -> Callable[[Number], Number]:
    def function(x: Number) -> Number:
        try:
            return array(x) if type(x) is _Array else scalar(x)
        except TypeError as error:
            return _traced(error, name, x)

    function.__doc__ = doc
    return function


acos = _either("acos", math.acos, np.arccos, "The arc cosine of `x`, rad.")
cos = _either("cos", math.cos, np.cos, "The cosine of `x`, which is in rad.")
exp = _either("exp", math.exp, np.exp, "e to the power of `x`.")
sign = _either(
    "sign", lambda x: math.copysign(1.0, x) if x else 0.0, np.sign, "The sign of `x`: −1, 0 or 1."
)
sin = _either("sin", math.sin, np.sin, "The sine of `x`, which is in rad.")
sqrt = _either("sqrt", math.sqrt, np.sqrt, "The square root of `x`.")
tanh = _either("tanh", math.tanh, np.tanh, "The hyperbolic tangent of `x`.")
