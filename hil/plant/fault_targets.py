"""What an injected fault acts on, and whether it can act at all."""

from hil.core.errors import HilError, suggest
from hil.core.names import INPUTS
from hil.plant.devices.registry import emulated_parts
from hil.rig.scenario import Fault
from hil.signals.bindings import Bindings
from hil.signals.message_spec import MessageSpec

ON_FRAMES = ("drop", "loss", "burst", "delay", "corrupt", "stuck_counter", "short")
ON_VALUES = ("freeze", "bias", "noise", "ghost")
ON_ACTUATORS = ("stuck_actuator", "weak_actuator", "driver_brake", "driver_throttle")
_USUAL_INPUTS = ("speed", "range", "lead_accel")
_NEED_A_TARGET = (*ON_FRAMES, "freeze", "bias", "noise", "device_fault")
_SWITCHES = {
    "engage_off": "engage",
    "out_of_gear": "forward_gear",
    "cancel_button": "cancel_button",
}
ON_DEVICES = ("device_fault", "blind", "self_disable", *_SWITCHES)
USUAL_TARGETS = {"ghost": "radar", "blind": "radar", "flood": "speed"}
GROUPS = ("v2v", "radar", "speed", "command")


def part_of(fault: Fault) -> str:
    """The fault's target, as `[health]` names it."""
    target = fault.target or USUAL_TARGETS.get(fault.kind, "command")
    return "actuators" if target == "command" else target


def targets_of(fault: Fault, bindings: Bindings) -> list[MessageSpec]:
    """The messages that the fault acts on."""
    target = fault.target
    if target is None and fault.kind in _NEED_A_TARGET:
        raise HilError(f"target: missing; choose from {', '.join(GROUPS)}, or name a message")
    target = target or USUAL_TARGETS.get(fault.kind, "command")
    if target == "command":
        return bindings.commands()
    if target == "radar" and bindings.tracks:
        return bindings.tracks.specs
    everything = bindings.received + bindings.sent
    inputs = {name: bound for name, bound in bindings.inputs.items() if name in INPUTS}
    found = [bound.spec for name, bound in inputs.items() if INPUTS[name].group == target]
    found = found if target in GROUPS else [m for m in everything if m.name == target]
    if not found:
        known = [group for group in GROUPS if group != target] + [m.name for m in everything]
        raise HilError(
            f"target: this rig's law and bindings have no '{target}'; {suggest(target, known)}"
        )
    return found


def fit_fault(fault: Fault, specs: list[MessageSpec], bindings: Bindings) -> str:
    """Refuse a fault that could do nothing to its target. Returns the input that it distorts."""
    carried = [name for name, bound in bindings.inputs.items() if bound.spec in specs]
    if bindings.tracks and any(spec in specs for spec in bindings.tracks.specs):
        carried += ["range", "range_rate"]
    if fault.kind == "stuck_counter" and not any(spec.counter for spec in specs):
        raise HilError(f"kind: {specs[0].name} has no counter; name one under [messages]")
    if fault.kind == "delay" and fault.amplitude > fault.delay:
        raise HilError("amplitude: would make the delay negative; raise delay")
    if fault.kind in ("rival", *ON_ACTUATORS) and not set(specs) <= set(bindings.commands()):
        raise HilError(f"target: '{fault.kind}' acts on the command; remove the target")
    if fault.kind in ON_DEVICES:
        _fit_device(fault, bindings)
    if fault.kind not in ON_VALUES:
        return ""
    if not carried or (fault.kind == "ghost" and "range" not in carried):
        raise HilError(f"target: '{fault.kind}' does not fit '{fault.target}'; choose a sensor")
    usual = next((name for name in _USUAL_INPUTS if name in carried), carried[0])
    distorted = "range" if fault.kind == "ghost" else fault.input or usual
    if distorted not in carried:
        raise HilError(f"input: not in '{fault.target}'; {suggest(distorted, carried)}")
    return distorted


def _fit_device(fault: Fault, bindings: Bindings) -> None:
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
