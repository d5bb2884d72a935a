"""Binds the status signals of `[health]`."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hil.core.errors import HilError, warn
from hil.rig.bus_config import Input
from hil.rig.device_config import HealthSignal
from hil.signals.catalog import Catalog
from hil.signals.message_spec import BoundSignal, raw_limits

_WHOLE = 1e-3  # of a step: a value this near to a raw code is that code


class BoundHealth(NamedTuple):
    """One status signal. Its reading is in the DBC's units."""

    bound: BoundSignal
    entry: HealthSignal

    def is_ok(self, value: float) -> bool:
        slack = abs(self.bound.gain) * _WHOLE
        return value in self.entry.ok or any(abs(value - ok) <= slack for ok in self.entry.ok)


def bind_health(catalog: Catalog, entries: Mapping[str, HealthSignal]) -> Iterator[BoundHealth]:
    for name, entry in entries.items():
        key = f"health.{name}"
        if entry.commanded and entry.of != "actuators":
            raise HilError(f'{key}.commanded: is only for of = "actuators"; remove it')
        catalog.check_bus(entry.bus, key)
        for number, signal in enumerate(entry.signal):
            message = signal.partition(".")[0]
            if entry.optional and message not in catalog.names(entry.bus):
                warn(f"{key}: is not checked, because no DBC has the message {message}")
                break
            # A code that the DBC calls an error, or puts out of range, is what we want to see.
            binding = Input(signal=signal, bus=entry.bus, unavailable=[])
            reading = f"{key}.{number}" if len(entry.signal) > 1 else key
            bound = catalog.bind_signal(reading, binding, None, key)
            bound.low, bound.high = raw_limits(bound.signal, [0.0, 0.0])
            _check_values(key, bound, entry.ok)
            yield BoundHealth(bound, entry)


def _check_values(key: str, bound: BoundSignal, values: list[float]) -> None:
    for value in values:
        raw = (value - bound.bias) / bound.gain
        whole = bound.signal.is_float or math.isclose(raw, round(raw), abs_tol=_WHOLE)
        if not (whole and bound.low - _WHOLE <= raw <= bound.high + _WHOLE):
            low, high = bound.span
            raise HilError(
                f"{key}.ok: {bound.label} is never {value:g}; it holds {low:g} to {high:g} in "
                f"steps of {abs(bound.gain):g}"
            )
