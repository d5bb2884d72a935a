"""Multiplexed messages: which signals a frame holds, also on a page that the DBC lacks."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from cantools.database.can import Message, Signal


class Pages:
    """cantools refuses a frame whose page it does not know, so it is given one page at a time."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self._by_name: dict[str, list[Signal]] = {}  # a name may stand once for each page
        for signal in message.signals:
            self._by_name.setdefault(signal.name, []).append(signal)
        self._known = {
            (signal.multiplexer_signal, value)
            for signal in message.signals
            for value in signal.multiplexer_ids or ()
        }
        self._flat: dict[tuple[str | None, int], tuple[Message, list[str]]] = {}

    def decode(self, data: bytes, *options: bool) -> dict[str, Any]:
        """As `Message.decode_simple`."""
        raw: dict[str, Any] = {}
        pages: list[tuple[str | None, int]] = [(None, 0)]
        for page in pages:
            message, selectors = self._flat.get(page) or self._flatten(page)
            raw |= message.decode_simple(data, *options)
            pages += [
                (name, raw[name]) for name in selectors if (name, raw.get(name)) in self._known
            ]
        return raw

    def holds(self, name: str, raw: Mapping[str, Any]) -> bool:
        """Whether the multiplexers' values in `raw` select the signal."""
        return any(
            (selector := signal.multiplexer_signal) is None
            or (self.holds(selector, raw) and raw[selector] in (signal.multiplexer_ids or ()))
            for signal in self._by_name[name]
        )

    def _flatten(self, page: tuple[str | None, int]) -> tuple[Message, list[str]]:
        """A plain message with the signals of one page, and the multiplexers among them."""
        selector, value = page
        signals = [
            copy(signal)
            for signal in self._message.signals
            if signal.multiplexer_signal == selector
            and (selector is None or value in (signal.multiplexer_ids or ()))
        ]
        selectors = [signal.name for signal in signals if signal.is_multiplexer]
        for signal in signals:
            signal.is_multiplexer = False
            signal.multiplexer_ids = signal.multiplexer_signal = None
        self._flat[page] = Message(0, "page", self._message.length, signals), selectors
        return self._flat[page]
