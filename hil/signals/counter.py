"""Tells a counter that keeps jumping from one that only skips the frames that were lost."""

_LONGEST_STEP = 3  # two lost frames in a row are no sign of a bad sender
_JUMP_WEIGHT = 2  # a good step takes 1 off, so a counter that jumps every other time is caught
_REFUSE_AT = 5  # the third jump in a row
_MOST = 6  # so that it is believed again after two good steps
_CYCLE_SLACK = 0.5  # frames may come this much sooner than the DBC says


class CounterCheck:
    """For one counter. A repeat is not judged here."""

    def __init__(self, modulus: int, cycle: float | None) -> None:
        self._modulus, self._cycle = modulus, cycle
        self._last: tuple[int, float] | None = None
        self._step = self._score = 0

    def keeps_jumping(self, count: int, time: float) -> bool:
        last, self._last = self._last, (count, time)
        if last is None:
            return False
        before, step = self._step, (count - last[0]) % self._modulus
        self._step = step
        if step <= _LONGEST_STEP or self._explained(step, before, time - last[1]):
            if not self._score:
                return False
            self._score -= 1
        else:
            self._score = min(self._score + _JUMP_WEIGHT, _MOST)
        return self._score >= _REFUSE_AT

    def _explained(self, step: int, before: int, elapsed: float) -> bool:
        """Frames were lost in that time, or a gateway passes on only every n-th frame."""
        if self._cycle and elapsed >= step * self._cycle * _CYCLE_SLACK:
            return True
        return step == before and 2 * step < self._modulus
