"""The checksums that cars put in their frames. A new one needs one entry in `SCHEMES`."""

from binascii import crc_hqx
from collections.abc import Callable
from typing import NamedTuple

import anycrc

from hil.core.errors import suggest
from hil.core.frame import LARGEST_STANDARD_ID

Checksum = Callable[[bytes], int]

_NIBBLE_SUMS = bytes((byte >> 4) + (byte & 15) for byte in range(256))


class _Place(NamedTuple):
    """All that a scheme may need to know of one message."""

    scheme: str
    frame_id: int
    position: int  # the first byte of the checksum signal
    data_id: int | list[int] | None
    nibble: bool
    upper: bool  # a checksum of four bits is the upper half of that byte


class Scheme(NamedTuple):
    make: Callable[[_Place], Checksum]
    bits: int = 8
    counter_modulus: int | None = None  # where the scheme fixes it
    takes_data_id: bool = False
    has_nibble_mode: bool = False


def checksum_bits(scheme: str) -> int:
    """The width that the checksum signal must have."""
    return _scheme(scheme).bits


def counter_modulus(scheme: str | None, bits: int) -> int:
    """How many values a counter of `bits` bits runs through."""
    fixed = None if scheme is None else _scheme(scheme).counter_modulus
    return min(1 << bits, fixed or 1 << bits)


def make_checksum(
    scheme: str,
    frame_id: int,
    position: int,
    data_id: int | list[int] | None = None,
    nibble: bool = False,
    upper: bool = False,
) -> Checksum:
    """A function from a payload to the value that its checksum signal should have.

    `position` is the first byte of that signal; what the signal holds now is ignored. `upper`
    says that a signal of four bits is the upper half of that byte.
    """
    known = _scheme(scheme)
    if nibble and not known.has_nibble_mode:
        having = " and ".join(name for name, other in SCHEMES.items() if other.has_nibble_mode)
        raise ValueError(f"only {having} have a nibble mode, not {scheme}; remove it")
    if data_id is not None and not known.takes_data_id:
        raise ValueError(f"{scheme} takes no data_id; remove it, or choose an e2e scheme")
    return known.make(_Place(scheme, frame_id, position, data_id, nibble, upper))


def _scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise ValueError(f"unknown checksum scheme '{name}'; {suggest(name, SCHEMES)}")
    return SCHEMES[name]


def _crc8(polynomial: int, start: int, final_xor: int) -> Checksum:
    model = anycrc.CRC(
        width=8, poly=polynomial, init=start, refin=False, refout=False, xorout=final_xor
    )
    calculate: Checksum = model.calc
    return calculate


def _data_id(scheme: str, data_id: object, largest: int) -> int:
    if isinstance(data_id, int) and not isinstance(data_id, bool) and 0 <= data_id <= largest:
        return data_id
    wanted = f"a number from 0 to 0x{largest:X}"
    if scheme == "e2e_p02":
        wanted += " or a list of 16 of them"
    given = "" if data_id is None else f", not {data_id}"
    raise ValueError(
        f"{scheme} needs data_id, {wanted}{given}; take it from the ECU's E2E configuration"
    )


def _over_other_bytes(place: _Place, function: Checksum, prefix: bytes = b"") -> Checksum:
    position, after = place.position, place.position + 1
    return lambda data: function(prefix + data[:position] + data[after:])


def _profile_1(place: _Place) -> Checksum:
    number = _data_id(place.scheme, place.data_id, 0xFFF if place.nibble else 0xFFFF)
    prefix = bytes([number & 0xFF, 0 if place.nibble else number >> 8])
    return _over_other_bytes(place, _crc8(0x1D, 0x00, 0x00), prefix)


def _profile_1_low(place: _Place) -> Checksum:
    low = _data_id(place.scheme, place.data_id, 0xFFFF) & 0xFF
    return _over_other_bytes(place, _crc8(0x1D, 0x00, 0x00), bytes([low]))


def _profile_1_alt(place: _Place) -> Checksum:
    """The identifier's low byte with an even counter, and its high byte with an odd one."""
    halves = _data_id(place.scheme, place.data_id, 0xFFFF).to_bytes(2, "little")
    crcs = [_over_other_bytes(place, _crc8(0x1D, 0x00, 0x00), bytes([half])) for half in halves]
    counter = place.position + 1
    return lambda data: crcs[sum(data[counter : counter + 1]) & 1](data)


def _profile_5(place: _Place) -> Checksum:
    suffix = _data_id(place.scheme, place.data_id, 0xFFFF).to_bytes(2, "little")
    position, after = place.position, place.position + 2
    return lambda data: crc_hqx(data[:position] + data[after:] + suffix, 0xFFFF)


def _comma_pedal(place: _Place) -> Checksum:
    crc, position = _crc8(0xD5, 0xFF, 0x00), place.position
    return lambda data: crc(data[:position][::-1])


def _profile_2(place: _Place) -> Checksum:
    position, data_id = place.position, place.data_id
    if position != 0:
        raise ValueError(
            f"e2e_p02 has its checksum in byte 0, not byte {position}; check the signal and scheme"
        )
    listed = data_id if isinstance(data_id, list) and len(data_id) == 16 else [data_id] * 16
    ids = [bytes([_data_id("e2e_p02", entry, 0xFF)]) for entry in listed]
    crc = _crc8(0x2F, 0xFF, 0xFF)
    return lambda data: crc(data[1:] + ids[data[1] & 15 if len(data) > 1 else 0])


def _toyota(place: _Place) -> Checksum:
    frame_id, position = place.frame_id, place.position
    seed = sum(frame_id.to_bytes(4, "big"))

    def checksum(data: bytes) -> int:
        # A frame shorter than its DBC entry still ends in its checksum.
        covered = sum(data) - data[position] if position < len(data) else sum(data[:-1])
        return (seed + len(data) + covered) & 0xFF

    return checksum


def _honda(place: _Place) -> Checksum:
    frame_id, position = place.frame_id, place.position
    seed = (11 if frame_id > LARGEST_STANDARD_ID else 8) - sum(
        frame_id.to_bytes(4, "big").translate(_NIBBLE_SUMS)
    )

    def checksum(data: bytes) -> int:
        own = data[position] if position < len(data) else sum(data[-1:])
        return (seed - sum(data.translate(_NIBBLE_SUMS)) + own) & 15

    return checksum


def _sum_with_identifier(place: _Place) -> Checksum:
    seed = sum(place.frame_id.to_bytes(4, "big"))
    return _over_other_bytes(place, lambda data: (seed + sum(data)) & 0xFF)


def _hyundai(place: _Place) -> Checksum:
    """Makes the sum of all nibbles a multiple of 16."""
    position, shift = place.position, 4 * place.upper

    def checksum(data: bytes) -> int:
        own = sum(data[position : position + 1]) >> shift & 15
        return (own - sum(data.translate(_NIBBLE_SUMS))) & 15

    return checksum


def _j1939(place: _Place, fold: Callable[[int], int]) -> Checksum:
    """Folds the sum of the first seven bytes, the counter and the identifier's bytes."""
    if (place.position, place.upper) != (7, True):
        raise ValueError(f"{place.scheme} has its checksum in bits 60 to 63; check the signal")
    seed = sum(place.frame_id.to_bytes(4, "big"))
    return lambda data: fold(seed + sum(data[:7]) + (sum(data[7:8]) & 15))


def _xbr(place: _Place) -> Checksum:
    return _j1939(place, lambda total: (total + (total >> 4)) & 15)


def _tsc1(place: _Place) -> Checksum:
    return _j1939(place, lambda total: (total + (total >> 3) + (total >> 6 & 3)) & 7)


SCHEMES = {
    # Profiles 1 and 11 never send a counter of 15.
    "e2e_p01": Scheme(_profile_1, counter_modulus=15, takes_data_id=True, has_nibble_mode=True),
    "e2e_p01_low": Scheme(_profile_1_low, counter_modulus=15, takes_data_id=True),
    "e2e_p01_alt": Scheme(_profile_1_alt, counter_modulus=15, takes_data_id=True),
    "e2e_p02": Scheme(_profile_2, counter_modulus=16, takes_data_id=True),
    "e2e_p05": Scheme(_profile_5, bits=16, counter_modulus=256, takes_data_id=True),
    "e2e_p11": Scheme(_profile_1, counter_modulus=15, takes_data_id=True, has_nibble_mode=True),
    "crc8_j1850": Scheme(lambda place: _over_other_bytes(place, _crc8(0x1D, 0xFF, 0xFF))),
    "toyota": Scheme(_toyota),
    "honda": Scheme(_honda, bits=4),
    "hyundai": Scheme(_hyundai, bits=4),
    "subaru": Scheme(_sum_with_identifier),
    "tesla": Scheme(_sum_with_identifier),
    "j1939_xbr": Scheme(_xbr, bits=4, counter_modulus=16),
    "j1939_tsc1": Scheme(_tsc1, bits=4, counter_modulus=8),
    "comma_pedal": Scheme(_comma_pedal),
    "sum": Scheme(lambda place: _over_other_bytes(place, lambda data: sum(data) & 0xFF)),
    # The remainder of a division by x⁸ + 1 is the XOR of the bytes.
    "xor": Scheme(lambda place: _over_other_bytes(place, _crc8(0x01, 0x00, 0x00))),
}
