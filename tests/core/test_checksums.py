from functools import reduce
from operator import xor

import pytest
from cantools.autosar.end_to_end import compute_profile2_crc, compute_profile5_crc
from hypothesis import given
from hypothesis import strategies as st

from hil.core.checksums import SCHEMES, checksum_bits, counter_modulus, make_checksum
from hil.formats.logs import read_log

payloads = st.binary(min_size=4, max_size=64)


@pytest.mark.parametrize(
    ("scheme", "frame_id", "position", "options", "frames"),
    [
        ("e2e_p01", 1, 0, {"data_id": 0x123}, "CC00000000000000 9101000000000000"),
        ("e2e_p11", 1, 0, {"data_id": 0x123}, "CC00000000000000 9101000000000000"),
        ("e2e_p01", 1, 0, {"data_id": 0x123, "nibble": True}, "2A10000000000000 7711000000000000"),
        ("e2e_p02", 0x86, 0, {"data_id": 0x86}, "0303BEA212000000"),
        ("e2e_p05", 1, 0, {"data_id": 0x1234}, "1CCA000000000000 CF8D010000000000"),
        ("crc8_j1850", 1, 9, {}, "3132333435363738394B"),
        ("crc8_j1850", 1, 0, {}, "5900000000 37F20183"),
        ("toyota", 0x343, 7, {}, "000000000000004E FC1863C000000085"),
        ("honda", 0x1FA, 7, {}, "000000000000000E 1900000000000013"),
        ("honda", 0x33DA, 4, {}, "000000002C"),
        ("comma_pedal", 0x200, 5, {}, "0000000000A9 00000000011F 03E8045783AD"),
    ],
)
def test_golden_frames_whatever_the_field_holds(scheme, frame_id, position, options, frames):
    checksum = make_checksum(scheme, frame_id, position, **options)
    mask = (1 << checksum_bits(scheme)) - 1
    for frame in map(bytes.fromhex, frames.split()):
        whole = int.from_bytes(frame, "little")
        expected = whole >> 8 * position & mask
        for junk in (0, mask, 0x5A5A & mask):
            assert (
                checksum((whole ^ junk << 8 * position).to_bytes(len(frame), "little")) == expected
            )


def test_toyota_holds_on_a_recorded_drive(data):
    checksums = {}
    checked = 0
    for frame in read_log(data / "drives/rav4_comma2k19/rav4_following_60s.log"):
        if frame.bus == "can0" and frame.id in (0x0AA, 0x224):  # these have none
            continue
        if frame.id not in checksums:
            checksums[frame.id] = make_checksum("toyota", frame.id, 7)  # 0x228 is shorter
        assert checksums[frame.id](frame.data) == frame.data[-1], frame
        checked += 1
    assert checked > 60_000


@given(payloads, st.lists(st.integers(0, 255), min_size=16, max_size=16))
def test_profile_2_agrees_with_cantools(payload, ids):
    expected = compute_profile2_crc(payload, ids[payload[1] & 15])
    assert make_checksum("e2e_p02", 1, 0, ids)(payload) == expected


@given(payloads, st.integers(0, 0xFFFF))
def test_profile_5_agrees_with_cantools(payload, data_id):
    expected = compute_profile5_crc(payload, data_id)
    assert make_checksum("e2e_p05", 1, 0, data_id)(payload) == expected


@given(payloads, st.integers(0, 3))
def test_sum_and_xor(payload, position):
    others = [byte for index, byte in enumerate(payload) if index != position]
    assert make_checksum("sum", 1, position)(payload) == sum(others) % 256
    assert make_checksum("xor", 1, position)(payload) == reduce(xor, others)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_short_payload_still_gives_a_value_that_fits(scheme):
    position = 0 if scheme == "e2e_p02" else 6
    position = 7 if "j1939" in scheme else position
    checksum = make_checksum(scheme, 0x123, position, 7 if "e2e" in scheme else None, upper=True)
    for length in range(9):
        assert 0 <= checksum(b"\xff" * length) < 1 << checksum_bits(scheme)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("toyta", 1, 7), "did you mean 'toyota'"),
        (("e2e_p01", 1, 0), "needs data_id"),
        (("e2e_p05", 1, 0, 0x10000), "0 to 0xFFFF"),
        (("e2e_p11", 1, 0, 0x1000, True), "0 to 0xFFF,"),
        (("e2e_p02", 1, 0, [1, 2]), "list of 16"),
        (("e2e_p02", 1, 7, 1), "byte 0"),
        (("e2e_p05", 1, 0, 1, True), "nibble"),
        (("toyota", 1, 7, 3), "takes no data_id"),
    ],
)
def test_a_wrong_setting_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_checksum(*arguments)


def test_counters_wrap_where_the_profile_says():
    assert [counter_modulus(s, 4) for s in ("e2e_p01", "e2e_p11", "e2e_p02")] == [15, 15, 16]
    assert counter_modulus("e2e_p05", 8) == 256
    assert counter_modulus("honda", 2) == counter_modulus(None, 2) == 4


def test_hyundais_checksum_completes_the_nibbles_whatever_the_signal_holds():
    for upper, frames in ((True, ["12345603", "123456F3"]), (False, ["12345630", "1234563F"])):
        checksum = make_checksum("hyundai", 0x421, 3, upper=upper)
        assert [checksum(bytes.fromhex(frame)) for frame in frames] == [32 - 24] * 2


@pytest.mark.parametrize(
    ("scheme", "identifier", "payload", "expected"),
    [
        # S = 0x7D + 3 × 0xFF + 5 + (0x0C + 0x04 + 0x0B + 0x2A) = 964, and 964 + 60 = 64 × 16.
        ("j1939_xbr", 0x0C040B2A, "007D0000FFFFFFA5", 0),
        # S = 2 + 0x7D + 3 + (0x0C + 0x2A) = 184, and 184 + 23 + 2 = 26 × 8 + 1.
        ("j1939_tsc1", 0x0C00002A, "0200007D000000F3", 1),
    ],
)
def test_the_checksums_of_j1939_by_hand(scheme, identifier, payload, expected):
    assert make_checksum(scheme, identifier, 7, upper=True)(bytes.fromhex(payload)) == expected
    with pytest.raises(ValueError, match="bits 60 to 63"):
        make_checksum(scheme, identifier, 7)


@pytest.mark.parametrize(
    ("scheme", "counter", "fed"),
    [("low", 0, 0x23), ("low", 1, 0x23), ("alt", 2, 0x23), ("alt", 3, 0x01)],
)
def test_profile_1_feeds_one_byte_of_the_identifier_in_its_other_modes(scheme, counter, fed):
    payload = bytes([0, counter, 7, 0, 0, 0, 0, 9])
    crc = 0
    for byte in (fed, *payload[1:]):
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x11D if crc & 0x80 else 0)
    assert make_checksum(f"e2e_p01_{scheme}", 1, 0, 0x123)(payload) == crc
