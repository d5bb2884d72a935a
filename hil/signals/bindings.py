"""A car's bindings, resolved against the DBCs and checked before anything is sent."""

from dataclasses import dataclass, field

from hil.core.errors import HilError, suggest
from hil.core.names import ACTUATORS, INPUTS, OUTPUTS, SHIPPED_DBC, Role
from hil.rig.bus_config import Bus, Input, Output
from hil.rig.own_signals import declared_names, new_inputs
from hil.rig.schema import Car, Rig
from hil.signals.catalog import Catalog
from hil.signals.extras import (
    BoundDevice,
    bind_devices,
    bind_idle,
    bind_periodic,
    check_identifiers,
    warn_of_unused,
)
from hil.signals.health import BoundHealth, bind_health
from hil.signals.j1939 import NULL_ADDRESS, source_of
from hil.signals.message_spec import BoundSignal, MessageSpec
from hil.signals.needs import (
    add_shipped,
    law_inputs,
    radio_inputs,
    radio_is_optional,
    shipped_bus,
)
from hil.signals.output_checks import check_outputs
from hil.signals.own import bind_own, bindings_of, default_idle
from hil.signals.radio import add_radio_inputs, add_radio_outputs
from hil.signals.timeouts import default_timeout, input_beside
from hil.signals.tracks import TrackSignals, bind_tracks
from hil.vehicle.base import Actuation
from hil.vehicle.kinds import make_actuation
from hil_controllers.steady import own_outputs

_FOR_FOLLOWING = ("radar", "rear", "v2v")  # groups of inputs


@dataclass
class Bindings:
    catalog: Catalog
    inputs: dict[str, BoundSignal]
    outputs: list[BoundSignal]
    tracks: TrackSignals | None
    actuators: tuple[str, ...]
    health: list[BoundHealth] = field(default_factory=list)
    extras: list[MessageSpec] = field(default_factory=list)  # keep-alives and fixed frames
    devices: list[BoundDevice] = field(default_factory=list)

    @property
    def has_handlers(self) -> bool:
        return any(device.entry.handler for device in self.devices)

    @property
    def read_by_devices(self) -> list[BoundSignal]:
        return [bound for device in self.devices for bound in device.reads.values()]

    @property
    def sent_by_devices(self) -> list[MessageSpec]:
        return [spec for device in self.devices for spec in device.sends.values()]

    @property
    def signals_read(self) -> list[BoundSignal]:
        """The inputs and the health signals."""
        return [*self.inputs.values(), *(signal.bound for signal in self.health)]

    @property
    def received(self) -> list[MessageSpec]:
        specs = [bound.spec for bound in self.signals_read + self.read_by_devices]
        return list(dict.fromkeys(specs + (self.tracks.specs if self.tracks else [])))

    @property
    def periodic(self) -> list[MessageSpec]:
        """The messages that go out on their own schedule."""
        return list(dict.fromkeys([*(bound.spec for bound in self.outputs), *self.extras]))

    @property
    def sent(self) -> list[MessageSpec]:
        return self.periodic + self.sent_by_devices

    @property
    def commands_accel(self) -> bool:
        """The car takes an acceleration, and works its own pedals."""
        return self.actuators == ("accel",)

    def commands(self) -> list[MessageSpec]:
        """The messages that move the car."""
        moving = (bound for bound in self.outputs if bound.name in (*ACTUATORS, "enable"))
        return list(dict.fromkeys(bound.spec for bound in moving))


def bind(rig: Rig, car: Car) -> Bindings:
    """The rig's bindings. Another car than the one on the bus falls back on the shipped ones."""
    try:
        return _bind_car(rig, car, own=True)
    except HilError:
        if car is rig.ego:
            raise
    return _bind_car(rig, car, own=False)


def trigger_of(rig: Rig, bindings: Bindings) -> tuple[str, int] | None:
    name = rig.loop.trigger
    if name is None:
        return None
    specs = {spec.name: spec for spec in bindings.received}
    if name not in specs:
        raise HilError(f"loop.trigger: '{name}' is not a bound input; {suggest(name, specs)}")
    if specs[name].j1939 and source_of(specs[name].id) == NULL_ADDRESS:
        raise HilError(f"loop.trigger: needs one identifier; set messages.{name}.source_address")
    cycle = specs[name].cycle
    if cycle and not rig.sensors.ideal and abs(cycle / rig.dt - 1) > 0.2:
        raise HilError(
            f"loop.trigger: {name} comes at {1 / cycle:g} Hz; set loop.rate_hz to that, or choose "
            "a message that comes at the loop's rate"
        )
    return specs[name].bus, specs[name].id


def _bind_car(rig: Rig, car: Car, own: bool) -> Bindings:
    buses = rig.buses if own else {"can0": Bus()}
    catalog = Catalog(buses, rig.messages if own else {})
    actuation = make_actuation(car.vehicle, rig.dt)
    inputs, outputs = _given(rig, car) if own else ({}, {})
    radar = rig.radar if own else None
    if radar and any(inputs.get(name) for name in ("range", "range_rate")):
        raise HilError("radar: replaces inputs.range and inputs.range_rate; keep one or the other")
    radio = rig.radio if own else None
    if radio:
        add_radio_inputs(radio, car, inputs)
    if shipped := shipped_bus(rig) if own else "can0":
        add_shipped(rig, car, actuation, shipped, inputs, outputs)
    if radio:
        add_radio_outputs(outputs)
    health = rig.health if own else {}
    if car.index == 0:  # it follows nobody
        inputs = {n: one for n, one in inputs.items() if not _is_for_following(n)}
        radar, health = None, {n: h for n, h in health.items() if h.of not in _FOR_FOLLOWING}
    if radar:
        inputs |= {"range": None, "range_rate": None}

    signals = {}
    for name, binding in inputs.items():
        if binding and name not in INPUTS:
            bound = signals[name] = bind_own(catalog, name, binding, f"inputs.{name}")
            bound.timeout = binding.timeout or default_timeout(rig, None, bound.spec)
        elif binding:
            bound = signals[name] = catalog.bind_signal(
                name, binding, INPUTS[name].quantity, f"inputs.{name}"
            )
            bound.timeout = binding.timeout or default_timeout(rig, name, bound.spec)
    _check_bound(rig, car, [*signals, *(("range", "range_rate") if radar else ())])
    tracks = bind_tracks(catalog, radar) if radar else None
    if radar and tracks:
        tracks.timeout = radar.timeout or default_timeout(rig, "range", tracks.specs[0])
    written = [
        catalog.bind_signal(
            name, one, OUTPUTS[name].quantity, f"outputs.{name}", actuation.throttle_travel
        )
        if name in OUTPUTS
        else bind_own(catalog, name, one, f"outputs.{name}")
        for name, several in outputs.items()
        for one in several
    ]
    given = (one for several in outputs.values() for one in several)
    for bound, output in zip(written, given, strict=True):
        bind_idle(bound, output)
        if bound.name not in OUTPUTS:
            default_idle(bound)
    bindings = Bindings(catalog, signals, written, tracks, _actuators(car, actuation, written))
    bindings.health += bind_health(catalog, health)
    for bound, entry in bindings.health:
        bound.timeout = entry.timeout or default_timeout(
            rig, input_beside(bound.spec, signals), bound.spec
        )
    check_outputs(car, actuation, written, bindings.received)
    if own:
        _add_extras(rig, bindings)
    if car is rig.ego:
        warn_of_unused(rig.messages, bindings.received, bindings.sent)
    return bindings


def _is_for_following(name: str) -> bool:
    return name in INPUTS and INPUTS[name].group in _FOR_FOLLOWING


def _add_extras(rig: Rig, bindings: Bindings) -> None:
    """What goes out beside the outputs. A keep-alive that carries one goes out in any case."""
    carrying, catalog = bindings.periodic, bindings.catalog
    periodic = {spec: key for key, spec in bind_periodic(rig, catalog) if spec not in carrying}
    bindings.devices += bind_devices(rig, catalog)
    for bound in bindings.read_by_devices:
        bound.timeout = default_timeout(rig, None, bound.spec)
    extras = [(key, spec) for spec, key in periodic.items()]
    extras += [(f"devices.{d.name}", spec) for d in bindings.devices for spec in d.sends.values()]
    check_identifiers(extras, bindings.received + carrying)
    bindings.extras += periodic


def _given(rig: Rig, car: Car) -> tuple[dict[str, Input | None], dict[str, list[Output]]]:
    """The rig's bindings, without those that only another car's law declares."""
    inputs, outputs = declared_names(rig)
    return (
        bindings_of("inputs", rig.inputs, [*INPUTS, *new_inputs(car)], inputs),
        bindings_of("outputs", rig.outputs, [*OUTPUTS, *own_outputs(car.law)], outputs),
    )


def _check_bound(rig: Rig, car: Car, bound: list[str]) -> None:
    required = [name for name, kind in INPUTS.items() if kind.role is Role.REQUIRED]
    required = [name for name in required if car.index or not _is_for_following(name)]
    spared = radio_inputs(car) if radio_is_optional(car) else []
    for name in [*required, *law_inputs(car), *new_inputs(car)]:
        if name not in bound and name not in spared:
            remedy = "choose another law"
            with_shipped = [key for key, bus in rig.buses.items() if SHIPPED_DBC in bus.dbc]
            if "speed" not in bound and with_shipped and not shipped_bus(rig):
                remedy = f"keep the shipped ones with bus.{with_shipped[0]}.shipped_bindings = true"
            raise HilError(
                f"inputs.{name}: not bound, and law '{car.controller.law}' needs it for follower "
                f'{car.index}; bind it as {name} = "MESSAGE.Signal", or {remedy}'
            )


def _actuators(car: Car, actuation: Actuation, written: list[BoundSignal]) -> tuple[str, ...]:
    names = {bound.name for bound in written if bound.name in ACTUATORS}
    choices = list(dict.fromkeys([*actuation.outputs, ("accel",)]))
    for choice in choices:
        if names == set(choice):
            return choice
    raise HilError(
        f"outputs: {' and '.join(sorted(names)) or 'nothing is bound, which'} cannot drive a "
        f"'{car.vehicle.kind}' vehicle; bind {', or '.join(' and '.join(c) for c in choices)}"
    )
