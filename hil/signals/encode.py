"""SI values into frames, with counters and checksums."""

from collections.abc import Iterable, Mapping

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
        self._count = 0
        # Each page's counter must move on, which it would not if the pages filled its cycle.
        self._skip = int(len(self._pages) % layout.modulus == 0)

    def frames(self, values: Mapping[str, float | None], now: float) -> list[Frame]:
        """A value of None is sent as zero, and clears its `valid` signal."""
        layout = self.layout
        frames = []
        for blank, ports in self._pages:
            raw = blank.copy()
            voided = None
            for port in ports:
                value = values[port.name]
                raw[port.signal.name] = port.raw(value or 0.0)
                if port.valid and port.valid != voided:
                    raw[port.valid] = port.flag(value is not None)
                    voided = port.valid if value is None else voided
            if layout.counter:
                raw[layout.counter] = self._count % layout.modulus
                self._count += 1
            frames.append(Frame(now, layout.bus, layout.id, layout.encode(raw), layout.fd))
        self._count += self._skip
        return frames
