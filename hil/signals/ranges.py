"""Which values of a bound signal to believe. A DBC's minimum and maximum are only hints."""

import math

from cantools.database.can import Signal

from hil.core.errors import HilError
from hil.signals import j1939
from hil.signals.message_spec import BoundSignal, bit_limits, raw_limits

# No road vehicle or its sensors go beyond these, in either direction. SI units.
_PHYSICAL = {"speed": 100.0, "accel": 50.0, "angle": math.pi}
_FURTHEST_TARGET = 500.0  # m
_RANGES = ("range", "rear_range")
_RATES = ("range_rate", "rear_range_rate")
_TWO_SIDED = (*_RATES, "accel", "force", "grade", "yaw_rate", "lateral", "angle")
_TWO_SIDED_ENDINGS = ("_accel", "_error", "_command", "_feedback")


def doubt_about(bound: BoundSignal, quantity: str | None) -> str:
    """Why the DBC's range cannot be right for what the signal is bound to, or "" if it can."""
    signal = bound.signal
    if raw_limits(signal) == bit_limits(signal):
        return ""
    stated = f"the DBC gives {signal.name} the range {signal.minimum:g} to {signal.maximum:g}"
    low, high = _in_si(bound, raw_limits(signal))
    least, most = _in_si(bound, bit_limits(signal))
    whole_travel = quantity == "ratio" and high > 0.5
    if (signal.minimum, signal.maximum) == (0, 1) and quantity and not whole_travel:
        return f"{stated}, which is a placeholder"
    if _is_two_sided(bound.name) and least < 0 < most and not low < 0 < high:
        return f"{stated}, but the value must be able to change its sign"
    return ""


def one_sided(bound: BoundSignal, key: str) -> str:
    """A warning if an input that takes both signs can take only one."""
    low, high = bound.span
    if not _is_two_sided(bound.name) or low < 0 < high:
        return ""
    problem = (
        f"{bound.signal.name} can only be {low:g} to {high:g} (SI), but the value must be able to "
        "change its sign; check the DBC's sign and offset, and the rig's limits"
    )
    if bound.name in _RATES and low >= 0:
        raise HilError(f"{key}: a closing car would not be seen: {problem}")
    return problem


def believable(bound: BoundSignal, quantity: str | None, offset: float) -> tuple[float, float]:
    """The least and greatest raw value of an input whose rig gives no `limits`."""
    low, high = _without_end_codes(bound.signal)
    if bound.on_values:
        low, high = min(low, *bound.on_values), max(high, *bound.on_values)
    most = _PHYSICAL.get(quantity or "", math.inf)
    ends = (min(offset, 0.0), _FURTHEST_TARGET) if bound.name in _RANGES else (-most, most)
    first, last = sorted((end - bound.bias) / bound.gain for end in ends)
    if math.isfinite(first) and not bound.signal.is_float:
        first, last = math.ceil(first - 1e-3), math.floor(last + 1e-3)
    return max(low, first), min(high, last)


def exclude_j1939_codes(bound: BoundSignal, quantity: str | None, own_codes: bool) -> None:
    """Codes that the rig lists as on or valid stay values. `own_codes`: it has `unavailable`."""
    if j1939.has_codes(bound.signal) and not own_codes:
        last = j1939.first_code(bound.signal, measured=bool(quantity)) - 1
        bound.high = min(bound.high, max([last, *bound.on_values]))
    flag = bound.valid and bound.spec.message.get_signal_by_name(bound.valid)
    if flag and j1939.has_codes(flag):
        last = j1939.first_code(flag, measured=False) - 1
        bound.valid_high = max([last, *(bound.valid_values or ())])


def _without_end_codes(signal: Signal) -> tuple[float, float]:
    """Makers keep the values at the very ends for "no value", and leave them out of the range."""
    (least, most), (low, high) = bit_limits(signal), raw_limits(signal)
    if signal.is_float or signal.length == 1:
        return least, most
    return min(low, least + 1) if signal.is_signed else least, max(high, most - 2)


def _is_two_sided(name: str) -> bool:
    return name in _TWO_SIDED or name.endswith(_TWO_SIDED_ENDINGS)


def _in_si(bound: BoundSignal, raw: tuple[float, float]) -> list[float]:
    return sorted(end * bound.gain + bound.bias for end in raw)
