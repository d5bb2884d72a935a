"""Whether another node sends our command messages too."""

import math
from collections import deque
from collections.abc import Iterable

from hil.core.codes import Cause, FaultCode
from hil.core.frame import Frame
from hil.core.thresholds import ECHO_DEPTH, RIVAL_WINDOW
from hil.signals.message_spec import MessageSpec


class RivalMonitor:
    """An adapter may hand our own frames back, once each. Any other copy is foreign."""

    def __init__(self, commands: Iterable[MessageSpec]) -> None:
        self._names = {(spec.bus, spec.id): spec.name for spec in commands}
        self._recent = {key: deque[bytes](maxlen=ECHO_DEPTH) for key in self._names}
        self._foreign_at = -math.inf

    def check(self, sent: Iterable[Frame], received: Iterable[Frame]) -> Cause | None:
        """`sent` are our frames of the tick before. `received` are the frames that are no input."""
        for frame in sent:
            if (recent := self._recent.get((frame.bus, frame.id))) is not None:
                recent.append(frame.data)
        rival = None
        for frame in received:
            recent = self._recent.get((frame.bus, frame.id))
            if recent is None:
                continue
            if frame.data in recent:
                recent.remove(frame.data)
                continue
            if frame.time - self._foreign_at < RIVAL_WINDOW:
                name = self._names[frame.bus, frame.id]
                rival = rival or Cause(FaultCode.RIVAL_SENDER, f"another node sends {name}")
            self._foreign_at = frame.time
        return rival
