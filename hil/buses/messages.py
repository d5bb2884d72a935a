"""Between our frames and python-can's messages, and what makes a frame legal."""

import can

from hil.core.frame import (
    CLASSIC_LENGTH,
    ERROR,
    EXTENDED,
    FD_LENGTHS,
    ID_MASK,
    LARGEST_STANDARD_ID,
    REMOTE,
)


def check_frame(frame_id: int, length: int, fd: bool) -> None:
    """Raise ValueError for what no CAN controller could send."""
    if not 0 <= frame_id <= LARGEST_STANDARD_ID:
        if not 0 <= frame_id <= 0xFFFF_FFFF:
            raise ValueError(f"{frame_id:#x} is not a CAN identifier")
        if frame_id & ID_MASK > LARGEST_STANDARD_ID and not frame_id & (EXTENDED | ERROR):
            raise ValueError(f"identifier {frame_id & ID_MASK:#x} does not fit in 11 bits")
    if length > CLASSIC_LENGTH and not (fd and length in FD_LENGTHS):
        raise ValueError(f"a {'CAN FD' if fd else 'classic CAN'} frame cannot hold {length} bytes")


def flagged_id(message: can.Message) -> int:
    number = message.arbitration_id
    if not 0 <= number <= ID_MASK:
        raise ValueError(f"identifier {number:#x} does not fit in 29 bits")
    if message.is_error_frame:
        return number | ERROR
    return number | EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame


def to_message(frame_id: int, data: bytes, fd: bool = False, switch: bool = True) -> can.Message:
    return can.Message(
        arbitration_id=frame_id & ID_MASK,
        is_extended_id=bool(frame_id & EXTENDED),
        is_remote_frame=bool(frame_id & REMOTE),
        is_error_frame=bool(frame_id & ERROR),
        is_fd=fd,
        bitrate_switch=fd and switch,
        data=bytearray(data),  # a copy, since gs_usb pads it in place
    )
