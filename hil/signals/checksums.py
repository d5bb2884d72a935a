"""The checksums that cars put in their frames."""

from binascii import crc_hqx
from collections.abc import Callable

import anycrc

from hil.core.errors import suggest

SCHEMES = (
    "e2e_p01",
    "e2e_p02",
    "e2e_p05",
    "e2e_p11",
    "crc8_j1850",
    "toyota",
    "honda",
    "comma_pedal",
    "sum",
    "xor",
)

Checksum = Callable[[bytes], int]

_NIBBLE_SUMS = bytes((byte >> 4) + (byte & 15) for byte in range(256))


def checksum_bits(scheme: str) -> int:
    """The width that the checksum signal must have."""
    _check_scheme(scheme)
    return {"e2e_p05": 16, "honda": 4}.get(scheme, 8)


def counter_modulus(scheme: str | None, bits: int) -> int:
    """How many values a counter of `bits` bits runs through. Profiles 1 and 11 never send 15."""
    if scheme is not None:
        _check_scheme(scheme)
    longest = {"e2e_p01": 15, "e2e_p11": 15, "e2e_p02": 16, "e2e_p05": 256}
    return min(1 << bits, longest.get(scheme or "", 1 << bits))


def make_checksum(
    scheme: str,
    frame_id: int,
    position: int,
    data_id: int | list[int] | None = None,
    nibble: bool = False,
) -> Checksum:
    """A function from a payload to the value that its checksum signal should have.

    `position` is the first byte of that signal; what the signal holds now is ignored.
    """
    _check_scheme(scheme)
    if nibble and scheme not in ("e2e_p01", "e2e_p11"):
        raise ValueError(f"only e2e_p01 and e2e_p11 have a nibble mode, not {scheme}; remove it")
    if data_id is not None and not scheme.startswith("e2e"):
        raise ValueError(f"{scheme} takes no data_id; remove it, or choose an e2e scheme")
    after = position + 1

    if scheme in ("e2e_p01", "e2e_p11"):
        number = _data_id(scheme, data_id, 0xFFF if nibble else 0xFFFF)
        prefix = bytes([number & 0xFF, 0 if nibble else number >> 8])
        crc = _crc8(0x1D, 0x00, 0x00)
        return lambda data: crc(prefix + data[:position] + data[after:])
    if scheme == "e2e_p02":
        return _profile_2(position, data_id)
    if scheme == "e2e_p05":
        suffix = _data_id(scheme, data_id, 0xFFFF).to_bytes(2, "little")
        return lambda data: crc_hqx(data[:position] + data[after + 1 :] + suffix, 0xFFFF)
    if scheme == "crc8_j1850":
        crc = _crc8(0x1D, 0xFF, 0xFF)
        return lambda data: crc(data[:position] + data[after:])
    if scheme == "comma_pedal":
        crc = _crc8(0xD5, 0xFF, 0x00)
        return lambda data: crc(data[:position][::-1])
    if scheme == "toyota":
        return _toyota(frame_id, position)
    if scheme == "honda":
        return _honda(frame_id, position)
    if scheme == "sum":
        return lambda data: sum(data[:position] + data[after:]) & 0xFF
    crc = _crc8(0x01, 0x00, 0x00)  # dividing by x⁸ + 1 leaves the XOR of the bytes
    return lambda data: crc(data[:position] + data[after:])


def _check_scheme(scheme: str) -> None:
    if scheme not in SCHEMES:
        raise ValueError(f"unknown checksum scheme '{scheme}'; {suggest(scheme, SCHEMES)}")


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


def _profile_2(position: int, data_id: int | list[int] | None) -> Checksum:
    if position != 0:
        raise ValueError(
            f"e2e_p02 has its checksum in byte 0, not byte {position}; check the signal and scheme"
        )
    listed = data_id if isinstance(data_id, list) and len(data_id) == 16 else [data_id] * 16
    ids = [bytes([_data_id("e2e_p02", entry, 0xFF)]) for entry in listed]
    crc = _crc8(0x2F, 0xFF, 0xFF)
    return lambda data: crc(data[1:] + ids[data[1] & 15 if len(data) > 1 else 0])


def _toyota(frame_id: int, position: int) -> Checksum:
    seed = sum(frame_id.to_bytes(4, "big"))

    def checksum(data: bytes) -> int:
        # A frame shorter than its DBC entry still ends in its checksum.
        covered = sum(data) - data[position] if position < len(data) else sum(data[:-1])
        return (seed + len(data) + covered) & 0xFF

    return checksum


def _honda(frame_id: int, position: int) -> Checksum:
    seed = (11 if frame_id > 0x7FF else 8) - sum(
        frame_id.to_bytes(4, "big").translate(_NIBBLE_SUMS)
    )

    def checksum(data: bytes) -> int:
        own = data[position] if position < len(data) else sum(data[-1:])
        return (seed - sum(data.translate(_NIBBLE_SUMS)) + own) & 15

    return checksum
