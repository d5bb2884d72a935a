"""Binds the inputs and outputs that a law declares of its own."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from hil.core.errors import HilError, suggest
from hil.core.units import quantity_of
from hil.rig.bus_config import Binding
from hil.signals.catalog import Catalog
from hil.signals.message_spec import BoundSignal

_Binding = TypeVar("_Binding")


def bindings_of(
    table: str, given: Mapping[str, _Binding], usable: Collection[str], declared: Collection[str]
) -> dict[str, _Binding]:
    """Those that one car can use. `declared` are the names that any car's law declares."""
    for name in given:
        if name not in usable and name not in declared:
            raise HilError(
                f"{table}.{name}: unknown key; {suggest(name, [*declared, *usable])} "
                f"(a law may declare other names in its `{table}`)"
            )
    return {name: binding for name, binding in given.items() if name in usable}


def bind_own(catalog: Catalog, name: str, binding: Binding, key: str) -> BoundSignal:
    """The signal's unit says what it measures. A unit that is not known is left as it is."""
    unconverted = catalog.bind_signal(name, binding, None, key)
    quantity = quantity_of(unconverted.signal.unit or "" if binding.unit is None else binding.unit)
    return catalog.bind_signal(name, binding, quantity, key) if quantity else unconverted


def default_idle(bound: BoundSignal) -> None:
    """With an idle value, the gate checks an output while the bridge is not in control."""
    if bound.idle is None:
        zero = bound.raw(0.0)
        bound.idle = zero if bound.signal.is_float else round(zero)
