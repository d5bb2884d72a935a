"""Data that JSON can hold. JSON has no NaN and no infinity."""

import math
from typing import Any


def only_finite(value: Any, instead: float | None = None) -> Any:
    """A copy of nested tables and lists, with `instead` for each number that is not finite."""
    if isinstance(value, dict):
        return {key: only_finite(item, instead) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [only_finite(item, instead) for item in value]
    return instead if isinstance(value, float) and not math.isfinite(value) else value
