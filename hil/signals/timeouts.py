"""How often an input's frames come, and how long the bridge waits for the next."""

from collections.abc import Mapping

from hil.core.names import INPUTS
from hil.rig.schema import Rig
from hil.signals.message_spec import BoundSignal, MessageSpec

_CYCLES = 4.5  # so that three frames in a row may be lost
_SHORTEST_TIMEOUT = 0.16  # s; below this, a pause of the operating system would cause a timeout
_USUAL_TIMEOUT = 0.2  # s


def sensor_period(rig: Rig, name: str) -> float | None:
    """The time between an input's frames, where `[sensors]` sets it."""
    sensors = rig.sensors
    if name.startswith("leader_") and sensors.v2v.leader_rate_hz:
        return 1 / sensors.v2v.leader_rate_hz
    if sensors.ideal:
        return rig.dt
    if name not in INPUTS:
        return None
    group = INPUTS[name].group
    sensor = getattr(sensors, "radar" if group == "rear" else group, None)
    return 1 / sensor.rate_hz if sensor and sensor.rate_hz else None


def input_beside(spec: MessageSpec, inputs: Mapping[str, BoundSignal]) -> str | None:
    """An input that comes in this message, and so at the same rate."""
    return next((name for name in INPUTS if name in inputs and inputs[name].spec is spec), None)


def default_timeout(rig: Rig, name: str | None, spec: MessageSpec) -> float:
    cycle = max(spec.cycle or 0.0, (sensor_period(rig, name) if name else None) or 0.0)
    shortest = _SHORTEST_TIMEOUT if spec.cycle else _USUAL_TIMEOUT
    return max(_CYCLES * cycle, shortest, 2 * rig.dt)
