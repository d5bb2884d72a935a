"""One message on one bus, with its counter and checksum; and one signal bound within it."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

from cantools.database.can import Message, Signal

from hil.core.checksums import checksum_bits, counter_modulus, make_checksum
from hil.core.errors import HilError, suggest
from hil.core.frame import EXTENDED, ID_MASK
from hil.rig import bus_config
from hil.signals import j1939
from hil.signals.pages import Pages

MuxSelector = tuple[tuple[str, int], ...]  # the multiplexer values that select a signal

NOT_J1939 = 'is only for a DBC that is marked with BA_ "ProtocolType" "J1939"; remove it'
_BYTES = [bytes([value]) for value in range(256)]


class MessageSpec:
    def __init__(
        self,
        bus: str,
        message: Message,
        rules: bus_config.Message,
        defects: Mapping[str, str] | None = None,
    ) -> None:
        """`defects` says, by name, why the DBC's other signals of this message are unusable."""
        self.bus = bus
        self.message = message
        self.name = message.name
        number = message.frame_id + rules.id_offset
        if rules.id_offset and not 0 <= number < 1 << (29 if message.is_extended_frame else 11):
            raise HilError(f"messages.{self.name}.id_offset: {number:#x} is not a valid identifier")
        self.id = number | (EXTENDED if message.is_extended_frame else 0)
        self.j1939 = message.protocol == "j1939"
        self.source = rules.source_address  # None: frames of any node are this message
        if self.source is not None:
            if not self.j1939:
                raise HilError(f"messages.{self.name}.source_address: {NOT_J1939}")
            self.id = self.id & ~0xFF | self.source
        elif self.j1939 and "id_offset" in rules.model_fields_set:
            self.source = j1939.source_of(self.id)
        self.pages = Pages(message) if message.is_multiplexed() else None
        self._defects = defects or {}
        self.fd = message.is_fd or message.length > 8
        self.brs = self.fd and _switches_bit_rate(message)
        self.rules = rules
        self.cycle = rules.period or (message.cycle_time / 1000 if message.cycle_time else None)
        self.counter = rules.counter
        self.modulus = 1
        self.checksum_signal = rules.checksum.signal if rules.checksum else ""
        self.checksum_mask = 0
        self._checksum_byte: int | None = None  # where it is one whole byte, as it mostly is
        self.checksum: Callable[[bytes], int] | None = None
        self._masks: dict[tuple[str, int], int] = {}

        key = f"messages.{self.name}"
        if rules.checksum:
            self._protect(rules.checksum, f"{key}.checksum")
        if rules.counter:
            signal = self.signal(rules.counter, f"{key}.counter")
            scheme = rules.checksum.scheme if rules.checksum else None
            self.modulus = rules.counter_modulus or counter_modulus(scheme, signal.length)
            if self.modulus > 1 << signal.length:
                raise HilError(
                    f"{key}.counter_modulus: {signal.name} holds only {1 << signal.length} values"
                )
        elif rules.counter_modulus:
            raise HilError(f"{key}.counter_modulus: needs `counter`; name the signal")
        # Raw values of the signals that nothing sets.
        self.blank: dict[str, Any] = {s.name: _blank(message, s) for s in message.signals}
        for name, value in rules.constants.items():
            signal = self.signal(name, f"{key}.constants")
            raw = signal.conversion.numeric_scaled_to_raw(value)
            placeholder = (signal.minimum, signal.maximum) == (0, 1)
            low, high = bit_limits(signal) if placeholder else raw_limits(signal)
            if not low <= raw <= high:
                raise HilError(f"{key}.constants.{name}: {value:g} is outside the DBC's range")
            self.blank[name] = raw
        if self.checksum_signal:
            self.blank[self.checksum_signal] = 0

    def signal(self, name: str, key: str) -> Signal:
        names = [signal.name for signal in self.message.signals]
        if name in self._defects:
            raise HilError(f"{key}: {self.name}.{name} cannot be used: {self._defects[name]}")
        if name not in names:
            raise HilError(f"{key}: {self.name} has no signal '{name}'; {suggest(name, names)}")
        return self.message.get_signal_by_name(name)

    def matches(self, identifier: int) -> bool:
        """Whether a received frame can be this message."""
        if not self.j1939 or identifier & ~ID_MASK != EXTENDED:
            return identifier == self.id
        return j1939.same_message(self.id, identifier)

    def sent_as(self, identifier: int) -> "MessageSpec":
        """The same message under another identifier, which its checksum may cover."""
        other = copy(self)
        other.id = identifier
        if self.rules.checksum:
            other._protect(self.rules.checksum, f"messages.{self.name}.checksum")
        return other

    def page(self, signal: Signal) -> MuxSelector:
        """One page that holds the signal, for sending. There may be others."""
        if not signal.multiplexer_signal or not signal.multiplexer_ids:
            return ()
        selector = self.message.get_signal_by_name(signal.multiplexer_signal)
        chosen = self.blank[selector.name]
        value = chosen if chosen in signal.multiplexer_ids else signal.multiplexer_ids[0]
        return (*self.page(selector), (selector.name, value))

    def encode(self, raw: dict[str, Any]) -> bytes:
        """Encode raw values, in which the checksum is zero, and fill the checksum in."""
        data = self.message.encode(raw, scaling=False, padding=self.j1939, strict=False)
        if self.checksum is None:
            return data
        at = self._checksum_byte
        if at is not None:
            return data[:at] + _BYTES[self.checksum(data)] + data[at + 1 :]
        return self.flip(data, self.checksum_signal, self.checksum(data))

    def flip(self, data: bytes, signal: str, bits: int) -> bytes:
        """XOR `bits` into a signal. cantools finds where they lie, once for each bit."""
        mask = self._masks.get((signal, bits))
        if mask is None:
            mask = self._mask(signal, bits)
        return (int.from_bytes(data) ^ mask).to_bytes(len(data))

    def _mask(self, name: str, bits: int) -> int:
        lowest = bits & -bits
        if bits != lowest:
            mask = self._mask(name, lowest) ^ self._mask(name, bits ^ lowest)
        elif (name, bits) in self._masks:
            return self._masks[name, bits]
        else:
            signal = self.message.get_signal_by_name(name)
            raw = {s.name: _first_page(self.message, s) for s in self.message.signals}
            raw |= dict(self.page(signal))
            value = -bits if signal.is_signed and bits >> (signal.length - 1) else bits
            zero, one = (
                int.from_bytes(self.message.encode(raw | {name: v}, scaling=False, strict=False))
                for v in (0, value)
            )
            mask = zero ^ one
        if bits < 256 or bits == lowest:  # a 16-bit CRC would fill memory
            self._masks[name, bits] = mask
        return mask

    def _protect(self, checksum: bus_config.Checksum, key: str) -> None:
        signal = self.signal(checksum.signal, f"{key}.signal")
        try:
            self.checksum = make_checksum(
                checksum.scheme,
                self.id & ~EXTENDED,
                signal.start // 8,
                checksum.data_id,
                checksum.nibble,
                upper=signal.start % 8 >= 4,
            )
        except ValueError as error:
            raise HilError(f"{key}: {error}") from None
        if signal.length != checksum_bits(checksum.scheme):
            raise HilError(
                f"{key}.signal: {signal.name} has {signal.length} bits, but '{checksum.scheme}' "
                f"gives {checksum_bits(checksum.scheme)}; choose another signal or scheme"
            )
        self.checksum_mask = (1 << signal.length) - 1
        if signal.length == 8 and signal.start % 8 == (
            7 if signal.byte_order == "big_endian" else 0
        ):
            self._checksum_byte = signal.start // 8


@dataclass(slots=True)
class BoundSignal:
    """A signal bound to a name. Its SI value is raw × gain + bias."""

    name: str
    spec: MessageSpec
    signal: Signal
    gain: float
    bias: float
    low: float  # raw
    high: float
    page: MuxSelector
    is_angle: bool = False  # a throttle sent as an angle, not as a share of its travel
    # For outputs only.
    idle: float | None = None  # raw; sent while not in control
    idle_below: float | None = None  # and also while the SI value is below this
    # For inputs only.
    unavailable: frozenset[int] = frozenset()  # raw codes that mean "no value"
    valid: str | None = None
    valid_values: frozenset[int] | None = None  # None: all but 0
    valid_high: float = math.inf  # above this, `valid` itself has no value
    source: int | None = None  # the J1939 address to believe; None: any
    clipped: float = 0.0  # the last value that did not fit, or 0
    timeout: float = math.inf
    latency: float = 0.0
    step: float = 0.0  # in SI units, where the binding gives one
    threshold: float = 0.0
    on_values: frozenset[int] = frozenset()  # raw codes that read as 1; all others then read as 0

    @property
    def label(self) -> str:
        return f"{self.spec.name}.{self.signal.name}"

    @property
    def span(self) -> tuple[float, float]:
        """The least and greatest SI value."""
        ends = self.low * self.gain + self.bias, self.high * self.gain + self.bias
        return min(ends), max(ends)

    def raw(self, value: float) -> float:
        """The raw value, clipped to what the signal holds. cantools rounds it."""
        raw = (value - self.bias) / self.gain
        if self.low <= raw <= self.high:
            return raw
        end = self.high if raw > self.high else self.low
        if value and abs(raw - end) > 1:
            self.clipped = value
        return end

    def flag(self, valid: bool) -> int:
        """A raw value of the `valid` signal that says so."""
        if self.valid_values is None:
            return int(valid)
        if valid:
            return min(self.valid_values)
        return next(v for v in range(len(self.valid_values) + 1) if v not in self.valid_values)


def bit_limits(signal: Signal) -> tuple[float, float]:
    """The least and greatest raw value that the bits hold."""
    if signal.is_float:
        return -3e38, 3e38
    if signal.is_signed:
        return -(2 ** (signal.length - 1)), 2 ** (signal.length - 1) - 1
    return 0, 2**signal.length - 1


def raw_limits(signal: Signal, limits: list[float] | None = None) -> tuple[float, float]:
    """What the bits hold, narrowed to `limits` or else to the DBC's range."""
    low, high = bit_limits(signal)
    least, most = limits or (signal.minimum, signal.maximum)
    if least is None or most is None or least == most:
        return low, high
    first, last = sorted((value - signal.offset) / signal.scale for value in (least, most))
    if not signal.is_float:
        first, last = math.ceil(first - 1e-3), math.floor(last + 1e-3)
    return max(low, first), min(high, last)


def _first_page(message: Message, signal: Signal) -> int:
    """For a multiplexer, a value that selects something. For other signals, 0."""
    pages = [s.multiplexer_ids for s in message.signals if s.multiplexer_signal == signal.name]
    return min((min(ids) for ids in pages if ids), default=0)


def _blank(message: Message, signal: Signal) -> float:
    if signal.is_multiplexer:
        return _first_page(message, signal)
    if message.protocol == "j1939" and j1939.has_codes(signal) and signal.raw_initial is None:
        return bit_limits(signal)[1]  # "not available"
    low, high = raw_limits(signal)
    if isinstance(signal.raw_initial, int | float) and low <= signal.raw_initial <= high:
        return signal.raw_initial
    return min(max(round(-signal.offset / signal.scale), low), high)


def _switches_bit_rate(message: Message) -> bool:
    """Whether a CAN FD message's data goes at the data bit rate. It does unless the DBC says no."""
    dbc = message.dbc
    if dbc is None or "CANFD_BRS" not in dbc.attribute_definitions:
        return True
    definition = dbc.attribute_definitions["CANFD_BRS"]
    value = dbc.attributes["CANFD_BRS"].value if "CANFD_BRS" in dbc.attributes else None
    if isinstance(value, int) and value < len(definition.choices or ()):
        value = definition.choices[value]
    return str(definition.default_value if value is None else value) != "0"
