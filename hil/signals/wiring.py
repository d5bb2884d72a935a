"""A car's bindings, resolved against the DBCs and checked before anything is sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.errors import HilError, suggest
from hil.rig.schema import Car, Rig
from hil.rig.wiring import Bus, Input, Output
from hil.signals.catalog import Catalog
from hil.signals.layout import Layout, Port
from hil.signals.names import ACTUATORS, INPUTS, OUTPUTS, SHIPPED_DBC
from hil.signals.needs import law_inputs, shipped_inputs, shipped_outputs
from hil.signals.tracks import TrackPorts, bind_tracks
from hil.vehicle.base import Actuation
from hil.vehicle.kinds import make_actuation

_CYCLES = 4.5  # so that three frames in a row may be lost
_SHORTEST_TIMEOUT = 0.16  # s; below this, an operating system's hiccup would trip it
_USUAL_TIMEOUT = 0.2  # s
_FEWEST_STEPS = 15  # over an actuator's range; fewer mean a wrong unit


@dataclass
class Wiring:
    catalog: Catalog
    inputs: dict[str, Port]
    outputs: list[Port]
    tracks: TrackPorts | None
    actuators: tuple[str, ...]

    @property
    def received(self) -> list[Layout]:
        layouts = [port.layout for port in self.inputs.values()]
        return list(dict.fromkeys(layouts + (self.tracks.layouts if self.tracks else [])))

    @property
    def sent(self) -> list[Layout]:
        return list(dict.fromkeys(port.layout for port in self.outputs))

    def commands(self) -> list[Layout]:
        """The messages that move the car."""
        moving = (port for port in self.outputs if port.name in (*ACTUATORS, "enable"))
        return list(dict.fromkeys(port.layout for port in moving))


def wire(rig: Rig, car: Car) -> Wiring:
    """The car on the bus takes the rig's bindings. So do the others, where those will do."""
    try:
        return _wire(rig, car, own=True)
    except HilError:
        if car is rig.ego:
            raise
    return _wire(rig, car, own=False)


def trigger_of(rig: Rig, wiring: Wiring) -> tuple[str, int] | None:
    name = rig.loop.trigger
    if name is None:
        return None
    layouts = {layout.name: layout for layout in wiring.received}
    if name not in layouts:
        raise HilError(f"loop.trigger: '{name}' is not a bound input; {suggest(name, layouts)}")
    cycle = layouts[name].cycle
    if cycle and not rig.sensors.ideal and abs(cycle / rig.dt - 1) > 0.2:
        raise HilError(
            f"loop.trigger: {name} comes at {1 / cycle:g} Hz; set loop.rate_hz to that, or choose "
            "a message that comes at the loop's rate"
        )
    return layouts[name].bus, layouts[name].id


def sensor_period(rig: Rig, name: str) -> float | None:
    """The time between an input's frames, where `[sensors]` sets it."""
    sensors = rig.sensors
    if name.startswith("leader_") and sensors.v2v.leader_rate_hz:
        return 1 / sensors.v2v.leader_rate_hz
    if sensors.ideal:
        return rig.dt
    group = INPUTS[name].group
    sensor = getattr(sensors, "radar" if group == "rear" else group, None)
    return 1 / sensor.rate_hz if sensor and sensor.rate_hz else None


def _wire(rig: Rig, car: Car, own: bool) -> Wiring:
    buses = rig.buses if own else {"can0": Bus()}
    catalog = Catalog(buses, rig.messages if own else {})
    actuation = make_actuation(car.vehicle, rig.dt)
    inputs, outputs = (dict(rig.inputs), dict(rig.outputs)) if own else ({}, {})
    radar = rig.radar if own else None
    _check_names("inputs", inputs, INPUTS)
    _check_names("outputs", outputs, OUTPUTS)
    if radar and any(inputs.get(name) for name in ("range", "range_rate")):
        raise HilError("radar: replaces inputs.range and inputs.range_rate; keep one or the other")
    if all(bus.dbc == [SHIPPED_DBC] for bus in buses.values()):
        _add_shipped(rig, car, actuation, next(iter(buses)), inputs, outputs)
    if radar:
        inputs |= {"range": None, "range_rate": None}

    ports = {}
    for name, binding in inputs.items():
        if binding:
            port = ports[name] = catalog.port(
                name, binding, INPUTS[name].quantity, f"inputs.{name}"
            )
            port.timeout = binding.timeout or _timeout(rig, name, port.layout)
    for name in ["speed", *([] if radar else ["range", "range_rate"]), *law_inputs(car)]:
        if name not in ports:
            raise HilError(
                f"inputs.{name}: not bound, and law '{car.controller.law}' needs it for follower "
                f'{car.index}; bind it as {name} = "MESSAGE.Signal", or choose another law'
            )
    tracks = bind_tracks(catalog, radar) if radar else None
    if radar and tracks:
        tracks.timeout = radar.timeout or _timeout(rig, "range", tracks.layouts[0])
    written = [
        catalog.port(
            name, one, OUTPUTS[name].quantity, f"outputs.{name}", actuation.throttle_travel
        )
        for name, bindings in outputs.items()
        for one in bindings
    ]
    wiring = Wiring(catalog, ports, written, tracks, _actuators(car, actuation, written))
    _check_outputs(car, actuation, wiring)
    return wiring


def _check_names(table: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in given:
        if name not in known:
            raise HilError(f"{table}.{name}: unknown key; {suggest(name, known)}")


def _add_shipped(
    rig: Rig,
    car: Car,
    actuation: Actuation,
    bus: str,
    inputs: dict[str, Input | None],
    outputs: dict[str, list[Output]],
) -> None:
    """Fill in the shipped bindings. A given binding with no signal refines the shipped one."""
    for name in dict.fromkeys([*shipped_inputs(rig, car), *inputs]):
        given = inputs.get(name, Input())
        if given and not given.signal:
            shipped = {"signal": INPUTS[name].shipped, "valid": INPUTS[name].valid, "bus": bus}
            inputs[name] = Input.model_validate(shipped | given.model_dump(exclude_unset=True))
    chosen = any(outputs.get(name) for name in ACTUATORS)
    for name, signal in shipped_outputs(rig, car, actuation.outputs[0]).items():
        if not (chosen and name in (*ACTUATORS, "enable")):
            outputs.setdefault(name, [Output(signal=signal, bus=bus)])
    first = next((outputs[name][0] for name in ACTUATORS if outputs.get(name)), None)
    if first and first.signal and first.signal.partition(".")[0].endswith("_COMMAND"):
        enable = Output(signal=first.signal.partition(".")[0] + ".Enable", bus=first.bus or bus)
        outputs.setdefault("enable", [enable])


def _timeout(rig: Rig, name: str, layout: Layout) -> float:
    cycle = max(layout.cycle or 0.0, sensor_period(rig, name) or 0.0)
    shortest = _SHORTEST_TIMEOUT if layout.cycle else _USUAL_TIMEOUT
    return max(_CYCLES * cycle, shortest, 2 * rig.dt)


def _actuators(car: Car, actuation: Actuation, written: list[Port]) -> tuple[str, ...]:
    bound = {port.name for port in written if port.name in ACTUATORS}
    choices = list(dict.fromkeys([*actuation.outputs, ("accel",)]))
    for choice in choices:
        if bound == set(choice):
            return choice
    raise HilError(
        f"outputs: {' and '.join(sorted(bound)) or 'nothing is bound, which'} cannot drive a "
        f"'{car.vehicle.kind}' vehicle; bind {', or '.join(' and '.join(c) for c in choices)}"
    )


def _check_outputs(car: Car, actuation: Actuation, wiring: Wiring) -> None:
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
    received = wiring.received
    taken: dict[str, str] = {}
    for port in wiring.outputs:
        key, layout = f"outputs.{port.name}", port.layout
        if layout in received:
            raise HilError(f"{key}: {layout.name} is also read as an input; bind a command message")
        reserved = (layout.counter, layout.checksum_signal, *layout.rules.constants)
        if taken.setdefault(layout.bus + port.label, key) != key or port.signal.name in reserved:
            raise HilError(
                f"{key}: {port.label} is already in use; give each output its own signal"
            )
        if port.name in needed:
            (least, most), (low, high) = needed[port.name], port.span
            slack = 0.0 if port.signal.is_float else abs(port.gain) * 0.51
            if low > least + slack + 1e-9 or high < most - slack - 1e-9:
                lower = f", or lower {limit_keys[port.name]}" if port.name in limit_keys else ""
                raise HilError(
                    f"{key}: {port.label} holds {low:g} to {high:g}, but must hold {least:g} to "
                    f"{most:g} (SI; pedals as a share of travel); check its unit and scale{lower}"
                )
            if port.name != "enable" and slack and abs(port.gain) * _FEWEST_STEPS > most - least:
                raise HilError(
                    f"{key}: {port.label} moves in steps of {abs(port.gain):g}, too coarse for "
                    f"{least:g} to {most:g} (SI; pedals as a share of travel); give the binding "
                    'its unit, such as unit = "%", or a scale'
                )
