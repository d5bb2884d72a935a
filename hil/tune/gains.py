"""Which of a law's parameters the search may change, and how far."""

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hil.core.errors import HilError, suggest
from hil.rig.python_values import parameters_of
from hil.rig.tables import flatten
from hil_controllers import Law

Gains: TypeAlias = dict[str, Any]  # keys of `[controller]`, dotted within a table of parameters

_WIDEST = 20.0  # a parameter may grow or shrink by this factor
_FIRST_HEADWAY = 0.5  # s, where the search starts if the rig has none
_FIRST_GAIN = 0.1  # the same, for another parameter that is 0 and that the user names
# Limits, and what a law is told about the car, are the user's decisions and not gains.
_NOT_GAINS = re.compile(
    r"(.*[_.])?(max|min|least|most|limit|estimate|interval|dt|lag|mass)(_.*)?|.*_range|v_?0|s_?0"
    r"|(desired|set|reference)_speed",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Knob:
    """A number, or a list of numbers that are scaled together. Its sign never changes."""

    name: str
    start: Any
    least: float  # of the logarithm of the factor on `start`
    most: float

    def value(self, position: float) -> Any:
        """Rounded, so that the value that is judged is the value that is written."""
        if not position:
            return self.start
        scaled = np.array(self.start) * math.exp(min(max(position, self.least), self.most))
        return np.vectorize(lambda x: float(f"{x:.3g}"))(scaled).tolist()


def find_knobs(law: Law, vary: Sequence[str], keep: Sequence[str]) -> list[Knob]:
    """Those named in `vary`. With none named, every gain that is not 0, less those in `keep`."""
    values = {n: v for n, v in flatten(parameters_of(law)).items() if _is_numeric(v)}
    for flag, names in (("--vary", vary), ("--keep", keep)):
        for name in names:
            if name not in values and (flag, name) != ("--keep", "gap"):
                raise HilError(
                    f"{flag} {name}: the law has no such parameter of type float; "
                    f"{suggest(name, values)}"
                )
    usual = [
        name
        for name, value in values.items()
        if (np.any(value) or name == "headway") and not _NOT_GAINS.fullmatch(name)
    ]
    chosen = [name for name in dict.fromkeys(vary or usual) if name not in keep]
    return [_knob(law, name, values[name]) for name in chosen]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, float)


def _knob(law: Law, name: str, value: Any) -> Knob:
    if not np.any(value):
        value = (np.array(value) + (_FIRST_HEADWAY if name == "headway" else _FIRST_GAIN)).tolist()
    bounds = next((dict(f.metadata) for f in dataclasses.fields(law) if f.name == name), {})
    least, most = 1 / _WIDEST, _WIDEST
    if np.min(value) > 0:
        least = max(least, (bounds.get("least") or bounds.get("above") or 0.0) / np.min(value))
        most = min(most, (bounds.get("most") or math.inf) / np.max(value))
    return Knob(name, value, math.log(least), math.log(most))
