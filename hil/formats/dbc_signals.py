"""Finds the signals of a parsed message that would be coded wrongly, and leaves them out."""

import math
from collections.abc import Iterator
from itertools import combinations

from cantools.database.can import Message, Signal
from cantools.database.utils import start_bit


def drop_unsound(message: Message, lost: set[str]) -> dict[str, str]:
    """Removes `lost` and each unsound signal from the message. Returns the reasons, by name."""
    reasons = {s.name: why for s in message.signals if (why := _flaw(s, message.length))}
    by_name = {signal.name: signal for signal in message.signals}
    gone = lost | reasons.keys()
    placed = [s for s in message.signals if s.name not in gone and _has_path(s, by_name, gone)]
    reasons |= _conflicts(placed, by_name)
    gone |= reasons.keys()
    for signal in message.signals:
        if signal.name not in gone and not _has_path(signal, by_name, gone):
            reasons[signal.name] = "it has no usable multiplexer; mark exactly one with M"
        if (signal.minimum or 0) > (signal.maximum or 0):
            signal.minimum, signal.maximum = signal.maximum, signal.minimum
    if gone := gone | reasons.keys():
        message.signals[:] = [signal for signal in message.signals if signal.name not in gone]
    selectors = {signal.multiplexer_signal for signal in message.signals}
    idle = [s for s in message.signals if s.is_multiplexer and s.name not in selectors]
    for signal in idle:
        signal.is_multiplexer = False
    if gone or idle:
        message.refresh(strict=False)
    return reasons


def _flaw(signal: Signal, length: int) -> str:
    if signal.scale == 0 or not math.isfinite(signal.scale + signal.offset):
        return f"it has factor {signal.scale}, offset {signal.offset}; correct them"
    if signal.is_float and signal.length not in (16, 32, 64):
        return f"it is a float of {signal.length} bits; make it 32 or 64"
    if start_bit(signal) + signal.length > 8 * length:
        return "it does not fit the frame; correct its start and length"
    return ""


def _has_path(signal: Signal, by_name: dict[str, Signal], gone: set[str]) -> bool:
    """Whether usable multiplexers lead to the signal, or it needs none."""
    for _ in by_name:  # more steps than signals would be a circle
        if signal.multiplexer_signal is None:
            return not signal.multiplexer_ids
        selector = by_name.get(signal.multiplexer_signal)
        if not selector or selector.name in gone or not selector.is_multiplexer:
            return False
        signal = selector
    return False


def _conflicts(signals: list[Signal], by_name: dict[str, Signal]) -> Iterator[tuple[str, str]]:
    places = [(signal, _bits(signal), _pages(signal, by_name)) for signal in signals]
    for (one, bits, pages), (other, other_bits, other_pages) in combinations(places, 2):
        if not bits & other_bits and one.name != other.name:
            continue
        apart = any(not pages[name] & other_pages[name] for name in pages.keys() & other_pages)
        if one.name == other.name:
            # One signal may be listed once for each of its pages.
            if not apart or _meaning(one) != _meaning(other):
                yield one.name, "two signals have this name; rename one"
        elif not apart:
            yield one.name, f"it overlaps {other.name}; correct or delete one of them"
            yield other.name, f"it overlaps {one.name}; correct or delete one of them"


def _meaning(signal: Signal) -> tuple[object, ...]:
    return signal.length, signal.is_signed, signal.is_float, signal.scale, signal.offset


def _bits(signal: Signal) -> set[int]:
    """Numbered as little-endian signals number them."""
    first = start_bit(signal)
    flip = 7 if signal.byte_order == "big_endian" else 0
    return {bit ^ flip for bit in range(first, first + signal.length)}


def _pages(signal: Signal, by_name: dict[str, Signal]) -> dict[str, set[int]]:
    if signal.multiplexer_signal is None:
        return {}
    outer = _pages(by_name[signal.multiplexer_signal], by_name)
    return outer | {signal.multiplexer_signal: set(signal.multiplexer_ids or ())}
