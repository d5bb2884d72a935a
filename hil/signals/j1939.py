"""SAE J1939: the parts of an identifier, and the codes that stand for no value."""

from cantools.database.can import Signal

NULL_ADDRESS = 0xFE  # what a DBC writes where any address is accepted
GLOBAL_ADDRESS = 0xFF
_FIRST_BROADCAST_FORMAT = 0xF0  # below this, the identifier's second byte is a destination
_FIRST_SPECIAL_BYTE = 0xFB  # a measured value ends below this top byte
_ERROR_BYTE = 0xFE


def source_of(identifier: int) -> int:
    return identifier & 0xFF


def destination_of(identifier: int) -> int:
    addressed = identifier >> 16 & 0xFF < _FIRST_BROADCAST_FORMAT
    return identifier >> 8 & 0xFF if addressed else GLOBAL_ADDRESS


def pgn_of(identifier: int) -> int:
    addressed = identifier >> 16 & 0xFF < _FIRST_BROADCAST_FORMAT
    return identifier >> 8 & (0x3FF00 if addressed else 0x3FFFF)


def same_message(described: int, heard: int) -> bool:
    """Whether a frame is a DBC's message, whatever its priority and source address."""
    wanted, found = destination_of(described), destination_of(heard)
    reaches = wanted in (found, NULL_ADDRESS, GLOBAL_ADDRESS) or found == GLOBAL_ADDRESS
    return reaches and pgn_of(described) == pgn_of(heard)


def has_codes(signal: Signal) -> bool:
    """J1939 defines its codes for unsigned fields of two bits or more."""
    return signal.length > 1 and not signal.is_signed and not signal.is_float


def first_code(signal: Signal, measured: bool) -> int:
    """This raw value and all above it mean "error" or "not available"."""
    if signal.length < 8:
        return (1 << signal.length) - 2
    return (_FIRST_SPECIAL_BYTE if measured else _ERROR_BYTE) << (signal.length - 8)
