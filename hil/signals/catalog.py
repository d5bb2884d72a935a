"""The messages on a rig's buses, and the binding of a name to one of their signals."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path

from hil.core.errors import HilError, naming, suggest, warn
from hil.core.names import INPUTS, SHIPPED_DBC
from hil.core.units import factor, quantity_of
from hil.formats.dbc import Dbc, load_dbc
from hil.rig import bus_config
from hil.rig.shipped import DBCS
from hil.signals import j1939, ranges
from hil.signals.codes import means_no_value
from hil.signals.message_spec import NOT_J1939, BoundSignal, MessageSpec, bit_limits, raw_limits

_STAND_IN = DBCS / "toyota_radar_status.dbc"


class Catalog:
    def __init__(
        self, buses: Mapping[str, bus_config.Bus], rules: Mapping[str, bus_config.Message]
    ) -> None:
        self._buses = buses
        self._rules = rules
        self._specs: dict[tuple[str, str], MessageSpec] = {}
        self._warned: set[str] = set()
        self._dbcs: dict[str, list[Dbc]] = {}
        for name, bus in buses.items():
            with naming(f"bus.{name}.dbc"):
                self._dbcs[name] = [load_dbc(DBCS / Path(file)) for file in bus.dbc]
        known = self.names()
        for pattern in rules:
            if not any(fnmatchcase(name, pattern) for name in known):
                raise HilError(f"messages.{pattern}: in no DBC; {suggest(pattern, known)}")

    def names(self, bus: str | None = None) -> list[str]:
        dbcs = [dbc for name, dbcs in self._dbcs.items() if bus in (None, name) for dbc in dbcs]
        return list(dict.fromkeys(name for d in dbcs for name in (*d.messages, *d.defects)))

    def ids(self, bus: str) -> set[int]:
        return {m.frame_id for dbc in self._dbcs[bus] for m in dbc.messages.values()}

    def check_bus(self, bus: str | None, key: str) -> None:
        if bus is not None and bus not in self._dbcs:
            raise HilError(f"{key}.bus: no bus '{bus}'; {suggest(bus, self._dbcs)}")

    def spec(self, name: str, bus: str | None, key: str) -> MessageSpec:
        self.check_bus(bus, key)
        found = [
            (on, dbc)
            for on, dbcs in self._dbcs.items()
            for dbc in dbcs
            if bus in (None, on) and (name in dbc.messages or name in dbc.defects)
        ]
        if not found:
            raise HilError(
                f"{key}: no message '{name}' in the DBC; {suggest(name, self.names(bus))}"
            )
        # The stand-in is used only if no other DBC has the message.
        (on, dbc), *others = [one for one in found if one[1].path != _STAND_IN] or found
        if others and others[0][0] != on:
            raise HilError(
                f"{key}: '{name}' is on buses {on} and {others[0][0]}; add bus = \"{on}\""
            )
        if others:
            raise HilError(
                f"{key}: '{name}' is in both {dbc.path} and {others[0][1].path}; remove one"
            )
        if name in dbc.defects:
            raise HilError(f"{key}: {dbc.path}: {name}: {dbc.defects[name]}")
        if (on, name) not in self._specs:
            self._specs[on, name] = self._new_spec(on, dbc, name, key)
        return self._specs[on, name]

    def bind_signal(
        self,
        name: str,
        binding: bus_config.Binding,
        quantity: str | None,
        key: str,
        travel: float = 1.0,
    ) -> BoundSignal:
        """`travel` is the angle of a full throttle, for a signal that carries an angle."""
        message, dot, signal_name = (binding.signal or "").partition(".")
        if not dot:
            raise HilError(f'{key}: name a signal as "MESSAGE.Signal", not {binding.signal!r}')
        spec = self.spec(message, binding.bus, key)
        signal = spec.signal(signal_name, key)
        unit = (signal.unit or "") if binding.unit is None else binding.unit
        is_angle = name == "throttle" and quantity_of(unit) == "angle"
        try:
            if is_angle:
                to_si = factor(unit, "angle") / travel
            elif name == "grade" and quantity_of(unit) == "ratio":
                to_si = factor(unit, "ratio")  # within 0.3 % of the angle, up to 10 %
            else:
                to_si = factor(unit, quantity) if quantity else 1.0
        except ValueError as error:
            raise HilError(
                f'{key}: {binding.signal}: {error}. If the DBC\'s unit is wrong, add unit = "…" '
                "to the binding, and a scale if need be"
            ) from None
        to_si *= binding.scale
        if to_si * signal.scale == 0:
            raise HilError(f"{key}: a scale of 0 makes a constant of {binding.signal}; correct it")
        bound = BoundSignal(
            name,
            spec,
            signal,
            signal.scale * to_si,
            signal.offset * to_si + binding.offset,
            *raw_limits(signal, binding.limits),
            spec.page(signal),
            is_angle,
        )
        if isinstance(binding, bus_config.Input):
            self._describe_input(bound, binding, key)
        self._choose_range(bound, binding, quantity, key)
        return bound

    def _choose_range(
        self, bound: BoundSignal, binding: bus_config.Binding, quantity: str | None, key: str
    ) -> None:
        """An output is limited to the DBC's range, if that is plausible. An input may exceed it."""
        trusted = bool(binding.limits) or bound.spec.name in self._shipped(bound.spec.bus)
        if not trusted and (doubt := ranges.doubt_about(bound, quantity)):
            bound.low, bound.high = bit_limits(bound.signal)
            self._warn(f"{key}: {doubt}. That range is ignored; `limits` can state the true one")
        if not isinstance(binding, bus_config.Input):
            return
        if not trusted:
            bound.low, bound.high = ranges.believable(bound, quantity, binding.offset)
        if bound.spec.j1939:
            ranges.exclude_j1939_codes(bound, quantity, binding.unavailable is not None)
        if problem := ranges.one_sided(bound, key):
            self._warn(f"{key}: {problem}")

    def _shipped(self, bus: str) -> list[str]:
        dbcs = (dbc for dbc in self._dbcs[bus] if dbc.path == DBCS / SHIPPED_DBC)
        return [name for dbc in dbcs for name in dbc.messages]

    def _warn(self, message: str) -> None:
        """Once, though a radar binds the same signal in many messages."""
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _describe_input(self, bound: BoundSignal, binding: bus_config.Input, key: str) -> None:
        choices: Mapping[int, object] = bound.signal.choices or {}
        named = (code for code, name in choices.items() if means_no_value(str(name)))
        bound.unavailable = frozenset(named if binding.unavailable is None else binding.unavailable)
        bound.latency, bound.threshold = binding.latency, binding.threshold
        bound.step = binding.step
        if binding.source_address is not None and not bound.spec.j1939:
            raise HilError(f"{key}.source_address: {NOT_J1939}")
        named_source = binding.source_address
        bound.source = bound.spec.source if named_source is None else named_source
        if binding.on_values:
            if binding.threshold or bound.name not in INPUTS or INPUTS[bound.name].quantity:
                raise HilError(
                    f"{key}.on_values: is only for a switch with no threshold; remove it"
                )
            bound.on_values = frozenset(binding.on_values)
        if binding.valid:
            message, _, flag = binding.valid.rpartition(".")
            if message not in ("", bound.spec.name):
                raise HilError(
                    f"{key}.valid: must come in the same frame; name a signal of {bound.spec.name}"
                )
            bound.valid = bound.spec.signal(flag, f"{key}.valid").name
            bound.valid_values = frozenset(binding.valid_values) if binding.valid_values else None
        elif binding.valid_values:
            raise HilError(f"{key}.valid_values: needs `valid`; name the signal")

    def _new_spec(self, bus: str, dbc: Dbc, name: str, key: str) -> MessageSpec:
        message = dbc.messages[name]
        rules = bus_config.Message()
        if dbc.path == DBCS / SHIPPED_DBC:
            crc = bus_config.Checksum(signal="Crc", scheme="e2e_p11", data_id=message.frame_id)
            rules = bus_config.Message(counter="Counter", checksum=crc)
        # Patterns first, so that an entry with the exact name overrides them.
        for pattern, given in sorted(self._rules.items(), key=lambda entry: entry[0] == name):
            if fnmatchcase(name, pattern):
                changes = {field: getattr(given, field) for field in given.model_fields_set}
                rules = rules.model_copy(update=changes)
        lost = dbc.signal_defects.get(name, {})
        spec = MessageSpec(bus, message, rules, {n: f"{dbc.path}: {lost[n]}" for n in lost})
        if spec.j1939 and spec.source is None and self._has_twin(bus, spec):
            spec.source = j1939.source_of(spec.id)
        if spec.fd and not self._buses[bus].fd:
            raise HilError(f"{key}: {name} is a CAN FD message; set bus.{bus}.fd = true")
        for other in self._specs.values():
            if (other.bus, other.id) == (bus, spec.id):
                raise HilError(
                    f"{key}: {name} and {other.name} share an identifier on bus {bus}; "
                    "put their DBCs on separate buses"
                )
        return spec

    def _has_twin(self, bus: str, spec: MessageSpec) -> bool:
        """The DBCs describe this PGN once for each node, so the source address tells them apart."""
        return j1939.source_of(spec.id) != j1939.NULL_ADDRESS and any(
            other is not spec.message
            and other.is_extended_frame
            and j1939.same_message(spec.id, other.frame_id)
            for dbc in self._dbcs[bus]
            for other in dbc.messages.values()
        )
