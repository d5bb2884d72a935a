"""The tick's decoding stage."""

from collections.abc import Iterable

from hil.core.frame import Frame
from hil.signals.bindings import Bindings
from hil.signals.decode import Decoder, Readings
from hil.signals.lead_selector import LeadSelector
from hil.signals.lead_speed import RateFromLeadSpeed, radar_gives_lead_speed


class Inbox:
    def __init__(self, bindings: Bindings) -> None:
        self.decoder = Decoder(bindings.signals_read + bindings.read_by_devices)
        self._selector: LeadSelector | RateFromLeadSpeed | None = None
        if bindings.tracks:
            self._selector = LeadSelector(bindings.tracks, self.decoder)
        elif radar_gives_lead_speed(bindings.inputs):
            self._selector = RateFromLeadSpeed(self.decoder.readings)
        chosen = self._selector.readings if self._selector else {}
        self.readings: Readings = self.decoder.readings | chosen

    def decode(self, now: float, frames: Iterable[Frame]) -> tuple[Readings, list[Frame]]:
        """The newest value of each input, and the frames that carry no input."""
        unbound = self.decoder.take(frames)
        if self._selector:
            self._selector.update(now)
        return self.readings, unbound
