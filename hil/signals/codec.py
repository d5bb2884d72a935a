"""A message's raw values to bytes and back.

cantools does that for any message. Most are a few integers in one byte order with no multiplexer,
and for those a shift and a mask give the same result sooner.
"""

from collections.abc import Mapping
from typing import Any, Literal

from cantools.database.can import Message
from cantools.database.utils import start_bit


class Codec:
    def __init__(self, message: Message) -> None:
        self._message = message
        self._order: Literal["little", "big"] = "little"
        self._length = -1  # of the frames that take the short way
        self._fields: list[tuple[str, int, int, int]] = []  # name, shift, mask, sign bit or 0
        signals = message.signals
        orders = {signal.byte_order for signal in signals}
        if len(orders) > 1 or any(s.is_float or s.is_multiplexer for s in signals):
            return
        big = orders == {"big_endian"}
        used = 0
        for s in signals:
            shift = 8 * message.length - start_bit(s) - s.length if big else s.start
            mask = (1 << s.length) - 1
            if not 0 <= shift <= 8 * message.length - s.length or used & mask << shift:
                return
            used |= mask << shift
            self._fields.append((s.name, shift, mask, s.is_signed << (s.length - 1)))
        self._order, self._length = "big" if big else "little", message.length

    def decode(self, data: bytes) -> dict[str, Any]:
        """A short frame gives the signals that it holds."""
        if len(data) != self._length:
            return self._message.decode_simple(data, False, False, True)
        bits, raw = int.from_bytes(data, self._order), {}
        for name, shift, mask, sign in self._fields:
            raw[name] = (bits >> shift & mask ^ sign) - sign
        return raw

    def encode(self, raw: Mapping[str, Any]) -> bytes:
        """Rounds each value, which must fit its signal."""
        if self._length < 0:
            return self._message.encode(raw, scaling=False, strict=False)
        bits = 0
        for name, shift, mask, sign in self._fields:
            value = round(raw[name])
            if not 0 <= value + sign <= mask:
                raise OverflowError(f"{self._message.name}.{name} cannot hold {value}")
            bits |= (value & mask) << shift
        return bits.to_bytes(self._length, self._order)
