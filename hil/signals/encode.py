"""SI values into frames, with counters and checksums."""

from collections.abc import Iterable, Mapping
from typing import Any

from hil.frame import Frame
from hil.signals.layout import Layout, Page, Port


class Sender:
    """Writes one message. A multiplexed one takes a frame for each page that is bound."""

    def __init__(self, layout: Layout, ports: Iterable[Port]) -> None:
        self.layout = layout
        self.ports = [port for port in ports if port.layout is layout]
        pages: list[Page] = list(dict.fromkeys(port.page for port in self.ports if port.page))
        self._pages = [
            (layout.blank | dict(page), [p for p in self.ports if p.page in ((), page)])
            for page in pages or [()]
        ]
        self._flagged = any(port.valid for port in self.ports)
        self._count = 0
        # Each page's counter must move on, which it would not if the pages filled its cycle.
        self._skip = int(len(self._pages) % layout.modulus == 0)

    def frames(self, values: Mapping[str, float | None], now: float) -> list[Frame]:
        """A value of None is sent as zero, and clears its `valid` signal."""
        layout = self.layout
        frames = []
        for blank, ports in self._pages:
            raw = blank.copy()
            for port in ports:
                raw[port.signal.name] = port.raw(values[port.name] or 0.0)
            if self._flagged:
                self._set_flags(raw, ports, values)
            if layout.counter:
                raw[layout.counter] = self._count % layout.modulus
                self._count += 1
            frames.append(Frame(now, layout.bus, layout.id, layout.encode(raw), layout.fd))
        self._count += self._skip
        return frames

    @staticmethod
    def _set_flags(raw: dict[str, Any], ports: list[Port], values: Mapping[str, Any]) -> None:
        # The missing values last, so that a flag that several share says no if any does.
        for missing in (False, True):
            for port in ports:
                if port.valid and (values[port.name] is None) is missing:
                    raw[port.valid] = port.flag(not missing)
