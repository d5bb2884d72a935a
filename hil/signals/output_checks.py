"""Whether each output has a signal of its own, which can hold all that the limits allow."""

from hil.core.errors import HilError
from hil.core.thresholds import ROUNDING_STEPS
from hil.rig.schema import Car
from hil.signals.message_spec import BoundSignal, MessageSpec
from hil.vehicle.base import Actuation

_FEWEST_STEPS = 15  # over an actuator's range; fewer mean a wrong unit


def check_outputs(
    car: Car, actuation: Actuation, outputs: list[BoundSignal], received: list[MessageSpec]
) -> None:
    safety = car.safety
    hardest = safety.emergency_decel if safety.guard else safety.max_decel
    needed = {name: (0.0, most) for name, most in actuation.limits.items()}
    needed["accel"] = (-hardest, safety.max_accel)
    needed["force"] = (-hardest * car.vehicle.mass, safety.max_accel * car.vehicle.mass)
    needed["enable"] = (0.0, 1.0)
    limit_keys = {
        "throttle": "vehicle.max_throttle",
        "brake_torque": "vehicle.max_brake_torque",
        "motor_current": "vehicle.max_current",
        "brake_current": "vehicle.max_brake_current",
        "accel": "safety.emergency_decel and safety.max_accel",
        "force": "safety.emergency_decel and safety.max_accel",
    }
    taken: dict[str, str] = {}
    for bound in outputs:
        key, spec = f"outputs.{bound.name}", bound.spec
        if spec in received:
            raise HilError(f"{key}: {spec.name} is also read as an input; bind a command message")
        reserved = (spec.counter, spec.checksum_signal, *spec.rules.constants)
        if taken.setdefault(spec.bus + bound.label, key) != key or bound.signal.name in reserved:
            raise HilError(
                f"{key}: {bound.label} is already in use; give each output its own signal"
            )
        if bound.name in needed:
            (least, most), (low, high) = needed[bound.name], bound.span
            slack = 0.0 if bound.signal.is_float else abs(bound.gain) * ROUNDING_STEPS
            if low > least + slack + 1e-9 or high < most - slack - 1e-9:
                lower = f", or lower {limit_keys[bound.name]}" if bound.name in limit_keys else ""
                raise HilError(
                    f"{key}: {bound.label} holds {low:g} to {high:g}, but must hold {least:g} to "
                    f"{most:g} (SI; pedals as a share of travel); check its unit and scale{lower}"
                )
            if bound.name != "enable" and slack and abs(bound.gain) * _FEWEST_STEPS > most - least:
                raise HilError(
                    f"{key}: {bound.label} moves in steps of {abs(bound.gain):g}, too coarse for "
                    f"{least:g} to {most:g} (SI; pedals as a share of travel); give the binding "
                    'its unit, such as unit = "%", or a scale'
                )
