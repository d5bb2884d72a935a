"""The frames of dbc/radio.dbc in a datagram, and the identifiers under which they arrive."""

import struct
from collections.abc import Iterable, Iterator

from hil.core.frame import Frame
from hil.core.names import FURTHEST_PEER
from hil.rig.radio_config import OPERATOR

OPERATOR_ID, CLOCK_ID = 0x1F0, 0x1F1
START = struct.Struct("<H")
CLOCK = struct.Struct("<II")  # a part of the session, and its time in ms
_OWN = 0x100  # a message from so many places ahead is `_PLACE` times that much higher
_PLACE = 0x10
_LEADER, _REAR = 11, 12  # in place of a number of places
_MOTION, _INTENT, _SHARED, _RANGE = range(4)
_CARRIED = {1: (_MOTION, _INTENT, _SHARED), _REAR: (_SHARED, _RANGE)}  # of others, the motion
_RECORD = struct.Struct("<HB8s")


def pack_frames(frames: Iterable[Frame]) -> bytes:
    return b"".join(_RECORD.pack(frame.id, len(frame.data), frame.data) for frame in frames)


def unpack_frames(payload: bytes) -> Iterator[tuple[int, bytes]]:
    whole = len(payload) - len(payload) % _RECORD.size
    return ((id, data[:size]) for id, size, data in _RECORD.iter_unpack(payload[:whole]))


def in_reach(one: int, other: int) -> bool:
    """Whether two nodes exchange datagrams. Both ways are needed, for the echo."""
    return one != other and (
        bool({one, other} & {0, OPERATOR}) or abs(one - other) <= FURTHEST_PEER
    )


def arrives_as(identifier: int, sender: int, receiver: int) -> list[int]:
    """The identifiers that a sender's frame has for a car. Only the operator can start a car."""
    if sender == OPERATOR:
        return [identifier] if identifier == OPERATOR_ID else []
    ahead = receiver - sender
    places = [ahead] if 1 <= ahead <= FURTHEST_PEER else [_REAR] if ahead == -1 else []
    places += [_LEADER] if sender == 0 else []
    kind = identifier - _OWN
    return [identifier + _PLACE * n for n in places if kind in _CARRIED.get(n, (_MOTION,))]


def clock_data(session: int, time: float) -> bytes:
    return CLOCK.pack(session % 2**32, round(time * 1000) % 2**32)
