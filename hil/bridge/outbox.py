"""The messages that the bridge sends: when each is due, and whether another node sends it too."""

from collections import deque
from collections.abc import Mapping

from hil.frame import Frame
from hil.rig.schema import Rig
from hil.signals.encode import Sender
from hil.signals.wiring import Wiring

_ECHO_DEPTH = 64  # frames of ours that may still come back
_RIVAL_WINDOW = 1.0  # s within which a second foreign frame makes a rival


class Outbox:
    def __init__(self, rig: Rig, wiring: Wiring) -> None:
        commands = wiring.commands()
        self._senders = [Sender(layout, wiring.outputs) for layout in wiring.sent]
        self.periods = [
            layout.rules.period
            or (0.0 if layout in commands or rig.sensors.ideal else layout.cycle or 0.0)
            for layout in wiring.sent
        ]
        self._due = [0.0] * len(self._senders)
        self._slack = rig.dt / 2
        self._recent: dict[tuple[str, int], deque[bytes]] = {
            (layout.bus, layout.id): deque(maxlen=_ECHO_DEPTH) for layout in commands
        }
        self._names = {(layout.bus, layout.id): layout.name for layout in commands}
        self._foreign_at: float | None = None
        self.ids = frozenset((layout.bus, layout.id) for layout in wiring.sent)

    def frames(
        self, values: Mapping[str, float], braking: bool, now: float, urgent: bool
    ) -> list[Frame]:
        """Those that are due; with `urgent`, all."""
        frames = []
        for n, sender in enumerate(self._senders):
            period, layout = self.periods[n], sender.layout
            if period:
                if now < self._due[n] - self._slack and not urgent:
                    continue
                on_time = abs(now - self._due[n]) <= self._slack
                self._due[n] = (self._due[n] if on_time else now) + period
            if layout.rules.send == "always" or (layout.rules.send == "braking") == braking:
                new = sender.frames(values, now)
                frames += new
                recent = self._recent.get((layout.bus, layout.id))
                if recent is not None:
                    recent.extend([frame.data for frame in new])
        return frames

    def rival(self, frame: Frame) -> str | None:
        """The name of our command message, if this frame shows that another node sends it."""
        key = frame.bus, frame.id
        recent = self._recent.get(key)
        if recent is None:
            return None
        if frame.data in recent:
            recent.remove(frame.data)  # our own echo, which comes only once
            return None
        before, self._foreign_at = self._foreign_at, frame.time
        if before is not None and frame.time - before < _RIVAL_WINDOW:
            return self._names[key]
        return None
