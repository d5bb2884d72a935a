"""A row of the trace, as a script sees it."""

import math
from collections.abc import Sequence
from typing import Any, Self

from hil.core.errors import suggest

_SHOWN = ("speed", "range", "range_rate", "spacing_error", "accel_cmd", "accel")


class TraceRow(dict[str, Any]):
    """One follower on one tick, by the columns of the trace. An unknown value is NaN."""

    @classmethod
    def of(cls, columns: Sequence[str], cells: Sequence[Any]) -> Self:
        values = (math.nan if cell is None else cell for cell in cells)
        return cls(zip(columns, values, strict=True))

    def __missing__(self, name: str) -> Any:
        raise KeyError(f"the trace has no column '{name}'; {suggest(str(name), self)}")

    def describe(self) -> str:
        values = ", ".join(f"{name} = {self[name]:.4g}" for name in _SHOWN)
        return f"follower {self['vehicle']} at {self['t']:.2f} s: mode = {self['mode']}, {values}"
