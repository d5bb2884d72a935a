"""Whether the real-time loop keeps up with its period."""

from hil.core.codes import Cause, FaultCode
from hil.core.thresholds import OVERRUN_SHARE, OVERRUN_SURPLUS

_OVERRUN = Cause(FaultCode.TICK_OVERRUN, "the tick overruns its period again and again")


class OverrunMonitor:
    def __init__(self) -> None:
        self._surplus = 0.0  # overruns beyond the allowed share

    def check(self, overran: bool) -> Cause | None:
        if not (overran or self._surplus):
            return None
        surplus = max(self._surplus + overran - OVERRUN_SHARE, 0.0)
        self._surplus = min(surplus, OVERRUN_SURPLUS)
        return _OVERRUN if surplus > OVERRUN_SURPLUS else None
