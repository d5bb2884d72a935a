"""The bindings that a rig with `[radio]` gets: the inputs that its law needs, and all outputs."""

from hil.core.names import INPUTS
from hil.rig.bus_config import Input, Output
from hil.rig.radio_config import RADIO_BUS, Radio
from hil.rig.schema import Car
from hil.signals.needs import radio_inputs

# By the end of an input's name: its message, its signal, and the flag that must be set.
_SIGNALS = {
    "speed": ("MOTION", "Speed", None),
    "accel": ("MOTION", "Accel", None),
    "error": ("MOTION", "Error", "InFormation"),
    "command": ("INTENT", "Command", None),
    "feedback": ("INTENT", "Feedback", None),
    "shared_1": ("SHARED", "Shared1", None),
    "shared_2": ("SHARED", "Shared2", None),
    "range": ("RANGE", "Range", "Valid"),
    "range_rate": ("RANGE", "RangeRate", "Valid"),
}
_OUTPUTS = {f"v2v_{end}": f"{kind}.{signal}" for end, (kind, signal, _) in _SIGNALS.items()} | {
    "v2v_in_formation": "MOTION.InFormation",
    "v2v_range_valid": "RANGE.Valid",
    "mode": "RANGE.Mode",
}
_LATENCY = 0.01  # s: the sender's wait for its tick, and the network


def add_radio_inputs(radio: Radio, car: Car, inputs: dict[str, Input | None]) -> None:
    """An input that the rig gives a signal keeps it. One with no signal refines the radio's."""
    names = radio_inputs(car)
    names += ["lead_speed", "lead_accel", "lead_error"] if car.index else []
    names += ["operator"] if radio.dead_man else []
    names += [n for n in inputs if n in INPUTS and INPUTS[n].group in ("v2v", "rear")]
    for name in dict.fromkeys(names):
        given = inputs.get(name, Input())
        if given and not given.signal:
            usual = _binding(radio, name) | {"bus": RADIO_BUS}
            inputs[name] = Input.model_validate(usual | given.model_dump(exclude_unset=True))


def add_radio_outputs(outputs: dict[str, list[Output]]) -> None:
    for name, signal in _OUTPUTS.items():
        by_radio = Output(signal=f"RADIO_OWN_{signal}", bus=RADIO_BUS)
        outputs[name] = [*outputs.get(name, []), by_radio]


def _binding(radio: Radio, name: str) -> dict[str, object]:
    if name == "operator":
        return {"signal": "RADIO_OPERATOR.Start", "timeout": radio.operator_timeout}
    sender, _, end = name.partition("_")
    kind, signal, valid = _SIGNALS[end]
    label = f"RADIO_{sender.upper()}_{kind}.{signal}"
    return {"signal": label, "valid": valid, "timeout": radio.timeout, "latency": _LATENCY}
