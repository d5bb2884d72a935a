"""SI values into frames, with counters and checksums."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.signals.message_spec import BoundSignal, MessageSpec, MuxSelector, bit_limits


class Sender:
    """Writes one message. A multiplexed one takes a frame for each page that is bound."""

    def __init__(self, spec: MessageSpec, signals: Iterable[BoundSignal]) -> None:
        self.spec = spec
        self.signals = [bound for bound in signals if bound.spec is spec]
        pages: list[MuxSelector] = list(
            dict.fromkeys(bound.page for bound in self.signals if bound.page)
        )
        self._pages = [self._page(spec.blank | dict(page)) for page in pages or [()]]
        self._flagged = any(bound.valid for bound in self.signals)
        self._idling = any(bound.idle is not None for bound in self.signals)
        self._count = 0
        # Each page's counter must move on, which it would not if the pages filled its cycle.
        self._skip = int(len(self._pages) % spec.modulus == 0)

    def frames(
        self,
        values: Mapping[str, float | None],
        now: float,
        released: bool = False,
        given: Mapping[str, float] | None = None,
    ) -> list[Frame]:
        """A value of None is sent as zero, and clears its `valid` signal.

        With `released`, a signal that has an idle value takes it. `given` are raw values of
        signals that are not bound.
        """
        spec = self.spec
        frames = []
        for blank, signals in self._pages:
            raw = {**blank, **given} if given else blank.copy()
            for bound in signals:
                raw[bound.signal.name] = bound.raw(values[bound.name] or 0.0)
            if self._idling:
                raw |= _idle_values(signals, values, released)
            if self._flagged:
                self._set_flags(raw, signals, values)
            if spec.counter:
                raw[spec.counter] = self._count % spec.modulus
                self._count += 1
            frames.append(Frame(now, spec.bus, spec.id, spec.encode(raw), spec.fd))
        self._count += self._skip
        return frames

    def _page(self, blank: dict[str, Any]) -> tuple[dict[str, Any], list[BoundSignal]]:
        """A signal that is on several pages has its value on each."""
        pages = self.spec.pages
        return blank, [p for p in self.signals if not pages or pages.holds(p.signal.name, blank)]

    @staticmethod
    def _set_flags(
        raw: dict[str, Any], signals: list[BoundSignal], values: Mapping[str, Any]
    ) -> None:
        # The missing values last, so that a flag that several share says no if any does.
        for missing in (False, True):
            for bound in signals:
                if bound.valid and (values[bound.name] is None) is missing:
                    raw[bound.valid] = bound.flag(not missing)


def _idle_values(
    signals: list[BoundSignal], values: Mapping[str, float | None], released: bool
) -> dict[str, float]:
    return {
        bound.signal.name: bound.idle
        for bound in signals
        if bound.idle is not None
        and (
            released
            or (bound.idle_below is not None and (values[bound.name] or 0.0) < bound.idle_below)
        )
    }


def raw_values(spec: MessageSpec, values: Mapping[str, float], key: str) -> dict[str, float]:
    """Values in the DBC's units as raw ones. They need only fit the bits, not the DBC's range."""
    raw = {}
    for name, value in values.items():
        signal = spec.signal(name, key)
        low, high = bit_limits(signal)
        number = signal.conversion.numeric_scaled_to_raw(value) if math.isfinite(value) else value
        if not low <= number <= high:
            least, most = sorted(end * signal.scale + signal.offset for end in (low, high))
            raise HilError(f"{key}: {name} holds {least:g} to {most:g}, not {value:g}")
        raw[name] = number
    return raw
