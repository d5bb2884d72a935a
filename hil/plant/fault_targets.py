"""What an injected fault acts on, and whether a fault of a device can act at all."""

from hil.core.errors import HilError
from hil.plant.devices.registry import emulated_parts
from hil.rig.scenario import Fault
from hil.signals.bindings import Bindings

ON_DEVICES = ("device_fault", "blind", "self_disable", "engage_off", "out_of_gear")
USUAL_TARGETS = {"ghost": "radar", "blind": "radar", "flood": "speed"}
_SWITCHES = {"engage_off": "engage", "out_of_gear": "forward_gear"}
GROUPS = ("v2v", "radar", "speed", "command")


def part_of(fault: Fault) -> str:
    """The fault's target, as `[health]` names it."""
    target = fault.target or USUAL_TARGETS.get(fault.kind, "command")
    return "actuators" if target == "command" else target


def fit_device(fault: Fault, bindings: Bindings) -> None:
    if fault.kind == "device_fault":
        parts = emulated_parts(bindings) | {signal.entry.of for signal in bindings.health}
        if part_of(fault) not in parts:
            raise HilError(
                f"target: no signal of [health] is of '{part_of(fault)}', so nothing would report "
                f"the fault; add one, or choose from {', '.join(GROUPS)}"
            )
    elif fault.target not in (None, USUAL_TARGETS.get(fault.kind, "command")):
        raise HilError(f"target: '{fault.kind}' does not fit '{fault.target}'; remove the target")
    elif fault.kind in _SWITCHES and _SWITCHES[fault.kind] not in bindings.inputs:
        raise HilError(f"kind: '{fault.kind}' needs inputs.{_SWITCHES[fault.kind]}; bind it")
