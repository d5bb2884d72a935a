"""Running tests on a signal's samples, which several monitors use."""

from hil.core.codes import Cause, FaultCode
from hil.core.thresholds import JUMP_SHARE, JUMP_WEIGHT
from hil.signals.decode import Reading


def lost(code: FaultCode, source: str, reading: Reading, now: float) -> Cause:
    return Cause(code, f"{source} lost: {reading.complaint(now)}")


class JumpDetector:
    """Notices that samples keep failing to follow from the one before."""

    def __init__(self) -> None:
        self._share = 0.0
        self.erratic = False

    def sample(self, jumped: bool) -> None:
        self._share += JUMP_WEIGHT * (jumped - self._share)
        self.erratic = self._share > JUMP_SHARE


class DriftDetector:
    """How far a value has lately moved from where its reported rate would have taken it."""

    def __init__(self, memory: float) -> None:
        self._memory = memory  # s
        self._last: tuple[float, float, float] | None = None
        self.residual = 0.0

    def sample(self, value: float, rate: float, time: float) -> None:
        if self._last:
            last_value, last_rate, last_time = self._last
            elapsed = time - last_time
            self.residual /= 1 + elapsed / self._memory
            self.residual += value - last_value - (rate + last_rate) / 2 * elapsed
        self._last = value, rate, time

    def reset(self) -> None:
        self._last, self.residual = None, 0.0
