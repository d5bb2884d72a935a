"""What the generic emulator sends in the signals of `[health]`."""

from collections.abc import Callable
from itertools import count

from hil.plant.car import EmulatedCar
from hil.plant.faults import Faults
from hil.signals.health import BoundHealth


def status_source(
    signal: BoundHealth, car: EmulatedCar, faults: Faults, clock: Callable[[], float]
) -> Callable[[], float]:
    """A healthy value, but another one during a fault of its device, or while it is not enabled."""
    bound, entry = signal
    values = (raw * bound.gain + bound.bias for raw in count(max(int(bound.low), 0)))
    good, bad = entry.ok[0], next(value for value in values if not signal.is_ok(value))
    if entry.commanded:
        return lambda: good if car.command.enable and not car.timed_out else bad
    kinds = ("device_fault", "blind")
    return lambda: bad if any(faults.strikes(kind, entry.of, clock()) for kind in kinds) else good
