"""What the bindings of the shipped DBC tell a bridge, for the tools that make no frames."""

from typing import NamedTuple

from hil.estimation.lead_filter import LeadSignals
from hil.rig.schema import Rig
from hil.signals.needs import shipped_bus
from hil.signals.shipped import shipped_step

# The keys of a binding that only describe its signal, and so mean something without frames.
DESCRIPTIVE = frozenset({"latency", "step"})


class Declared(NamedTuple):
    step: float
    latency: float


def declared(rig: Rig, name: str) -> Declared:
    binding = rig.inputs.get(name)
    if binding is None:
        return Declared(shipped_step(name), 0.0)
    return Declared(max(shipped_step(name), binding.step), binding.latency)


def has_range_rate(rig: Rig) -> bool:
    """The shipped DBC binds it unless the rig says otherwise. Another DBC binds nothing unasked."""
    if rig.radar:
        return bool(rig.radar.range_rate)
    if "range_rate" in rig.inputs:
        return bool(rig.inputs["range_rate"])
    return bool(shipped_bus(rig))


def lead_signals(rig: Rig, radio: bool) -> LeadSignals:
    distance = declared(rig, "range")
    return LeadSignals(
        distance.step,
        declared(rig, "range_rate").step if has_range_rate(rig) else None,
        distance.latency,
        declared(rig, "lead_accel").latency if radio else None,
    )


def only_described(rig: Rig) -> set[str]:
    """The keys of `[inputs]` that leave a shipped binding as it is, or remove the range rate."""
    return {
        name
        for name, binding in rig.inputs.items()
        if (binding.model_fields_set <= DESCRIPTIVE if binding else name == "range_rate")
    }
