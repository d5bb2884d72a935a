"""The C that reads signals out of frames and writes them in, for the rig's DBCs."""

from collections.abc import Mapping
from typing import Any

from cantools.database.can import Signal

from hil.core.errors import HilError
from hil.core.frame import EXTENDED
from hil.export.expr import INT, REAL, Expr, literal
from hil.export.flow import Emitter
from hil.export.printer import identifier, unique
from hil.export.values import Maybe, unwrap
from hil.signals.decode import Receiver
from hil.signals.message_spec import MessageSpec

FRAME = Expr("frame", "const struct controller_frame *")
# The function in `codec.h` for each scheme of `hil.core.checksums`.
CHECKSUMS = {
    **{name: name for name in ("e2e_p01", "e2e_p01_low", "e2e_p01_alt", "e2e_p02", "e2e_p05")},
    **{name: name for name in ("crc8_j1850", "toyota", "honda", "hyundai", "comma_pedal")},
    **{name: name for name in ("j1939_xbr", "j1939_tsc1", "sum", "xor")},
    "e2e_p11": "e2e_p01",
    "subaru": "sum_with_id",
    "tesla": "sum_with_id",
}


def id_text(spec: MessageSpec) -> str:
    return f"0x{spec.id & ~EXTENDED:X}u" + (" | CONTROLLER_EXTENDED" if spec.id & EXTENDED else "")


def checksum_call(
    scheme: str, frame: str, position: int, data_id: Any, nibble: bool, upper: bool
) -> str:
    if scheme not in CHECKSUMS:
        raise HilError(f"the checksum '{scheme}' has no C version; choose another scheme")
    name, args = CHECKSUMS[scheme], [frame, str(position)]
    if name == "e2e_p02":
        ids = data_id if isinstance(data_id, list) else [data_id] * 16
        args.append(f"(const uint8_t[16]){{{', '.join(map(str, ids))}}}")
    elif data_id is not None:
        args.append(f"0x{data_id & 0xFF if nibble else data_id:X}")
    elif name == "hyundai":
        args.append(literal(upper))
    return f"checksum_{name}({', '.join(args)})"


def signals_read(receiver: Receiver) -> list[Signal]:
    spec = receiver.spec
    names = {spec.counter, spec.checksum_signal}
    names |= {name for bound, _ in receiver.signals for name in (bound.signal.name, bound.valid)}
    return [one for one in spec.message.signals if one.name in names or one.is_multiplexer]


def length_needed(receiver: Receiver) -> int:
    """The bytes up to the end of the last signal that is read."""
    ends = (
        (one.start ^ 7 if one.byte_order == "big_endian" else one.start) + one.length
        for one in signals_read(receiver)
    )
    return (max(ends, default=0) + 7) // 8


class Codec:
    def __init__(self, buses: list[str]) -> None:
        self._buses = buses
        self._names: dict[tuple[MessageSpec, int], str] = {}
        self._taken: set[str] = set()
        self.layouts: dict[str, str] = {}  # the definition of each signal's place, by its name

    def _layout(self, spec: MessageSpec, signal: Signal) -> str:
        if (spec, id(signal)) not in self._names:
            name = unique(identifier(f"signal {spec.name} {signal.name}").lower(), self._taken)
            order = "MOTOROLA" if signal.byte_order == "big_endian" else "INTEL"
            kind = "FLOATING" if signal.is_float else "SIGNED" if signal.is_signed else "UNSIGNED"
            fields = f"{signal.start}, {signal.length}, ORDER_{order}, TYPE_{kind}"
            self.layouts[name] = f"static const struct layout {name} = {{{fields}}};"
            self._names[spec, id(signal)] = name
        return self._names[spec, id(signal)]

    def checksum(self, spec: MessageSpec, frame: str) -> Expr:
        rule = spec.rules.checksum
        assert rule
        start = spec.message.get_signal_by_name(rule.signal).start
        options = rule.data_id, rule.nibble, start % 8 >= 4
        return Expr(checksum_call(rule.scheme, frame, start // 8, *options), INT)

    def decode(self, receiver: Receiver, code: Any, *_: Any) -> dict[str, Any]:
        """The raw values. One that is on another page of the message is missing."""
        spec, raw = receiver.spec, {}
        for signal in signals_read(receiver):
            function, kind = ("get_float", REAL) if signal.is_float else ("get_signal", INT)
            raw[signal.name] = Expr(f"{function}(frame, &{self._layout(spec, signal)})", kind)
        if not spec.pages:
            return raw
        there = {name: code.invoke(spec.pages.holds, name, raw) for name in raw}
        return {name: Maybe(there[name], value) for name, value in raw.items()}

    def encode(self, code: Emitter, spec: MessageSpec, raw: Mapping[str, Any]) -> None:
        head = f"{self._buses.index(spec.bus)}, {id_text(spec)}, {spec.message.length}"
        code.emit(f"begin_frame(out, {head}, {literal(bool(spec.fd))}); /* {spec.name} */")
        for signal in spec.message.signals:
            value = unwrap(raw[signal.name])
            if _on_page(spec, signal, raw) and (isinstance(value, Expr) or value):
                code.emit(f"put_signal(out, &{self._layout(spec, signal)}, {literal(value)});")
        if spec.checksum:
            layout = self._layout(spec, spec.message.get_signal_by_name(spec.checksum_signal))
            value = self.checksum(spec, "newest(out)")
            code.emit(f"put_signal(out, &{layout}, {literal(value)});")


def _on_page(spec: MessageSpec, signal: Signal, raw: Mapping[str, Any]) -> bool:
    selector = signal.multiplexer_signal
    if not (spec.pages and selector):
        return True
    return spec.pages.holds(selector, raw) and raw[selector] in (signal.multiplexer_ids or ())
