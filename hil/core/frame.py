"""A CAN frame, as every part of the project passes it around."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

# Flags in `Frame.id`, as Linux sets them. With them, one integer tells every kind of frame apart.
EXTENDED = 0x8000_0000
REMOTE = 0x4000_0000
ERROR = 0x2000_0000
ID_MASK = 0x1FFF_FFFF
LARGEST_STANDARD_ID = 0x7FF

CLASSIC_LENGTH = 8  # bytes, at most
FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)  # by data length code


class Frame(NamedTuple):
    time: float  # s, on the run's clock
    bus: str  # the rig's name for the bus; straight from a log, the log's channel
    id: int
    data: bytes
    fd: bool = False


# From all five fields. It takes half the time of `Frame(...)`, for loops over many frames.
frame_of: Callable[[tuple[float, str, int, bytes, bool]], Frame] = partial(tuple.__new__, Frame)
