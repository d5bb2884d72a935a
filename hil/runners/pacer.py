"""Waits for each tick on the monotonic clock, gathering frames as they arrive."""

import select
import time
from collections.abc import Callable, Sequence

from hil.buses.base import Link
from hil.core.frame import Frame

_POLL = 0.001  # s between looks at a link that has no file descriptor
_BACKSTOP = 1.5  # periods after a tick, for which the loop waits for its trigger
_SOONEST = 0.5  # periods after a tick, before which a trigger does not count

# On Windows, `monotonic` moves in steps of 16 ms before Python 3.13. This one is monotonic too.
clock = time.perf_counter


class Pacer:
    """Deadlines are absolute, so lateness does not add up. Ticks that are past are skipped.

    A tick's time is its deadline, which keeps a run on the same grid as its replay.
    """

    def __init__(
        self,
        links: Sequence[Link],
        rate_hz: float,
        spin: float,
        epoch: float,
        trigger: tuple[str, int] | None = None,
        clock: Callable[[], float] = clock,
        sleep: Callable[[list[int], float], object] | None = None,
    ) -> None:
        self._links, self._rate, self._epoch, self._trigger = links, rate_hz, epoch, trigger
        self._spin = spin
        self._clock, self._sleep = clock, sleep or sleep_on
        self._origin = 0.0  # of the grid of deadlines, which a trigger moves
        self._last = -1.0
        self.tick = -1
        self.lateness = 0.0  # of the last tick, s
        self.missed = 0  # ticks skipped just before it
        self.woke = 0.0  # on `clock`

    def wait(self) -> tuple[float, list[Frame]]:
        """The next tick's time, and the frames since the last."""
        clock, epoch, links, rate = self._clock, self._epoch, self._links, self._rate
        self.tick += 1
        due = self._due()
        deadline = epoch + due
        frames: list[Frame] = []
        while (left := deadline - self._spin - clock()) > 0:
            fds = [fd for link in links if (fd := link.fileno()) is not None]
            self._sleep(fds, left if len(fds) == len(links) else min(left, _POLL))
            self.woke = clock()
            arrival = min(max(round(self.woke - epoch, 6), 0.0), due)
            seen = len(frames)
            for link in links:
                frames += link.receive(arrival)
            if self._trigger and any((f.bus, f.id) == self._trigger for f in frames[seen:]):
                if arrival - self._last >= _SOONEST / rate:
                    self._origin = arrival + (_BACKSTOP - 1 - self.tick) / rate
                    self._last, self.lateness, self.missed = arrival, 0.0, 0
                    return arrival, frames
                # Wait for the next one. On the plain period, each would come too soon again.
                self._origin = self._last + (_BACKSTOP - self.tick) / rate
                due = self._due()
                deadline = epoch + due
        while (woke := clock()) < deadline:
            pass
        self.woke, self.lateness = woke, woke - deadline
        self.missed = int(self.lateness * rate)
        if self.missed:
            self.tick += self.missed
            due = self._due()
        for link in links:
            frames += link.receive(due)
        self._last = due
        return due, frames

    def hold(self, delay: float) -> float:
        """Busy-wait until `delay` after the last tick was due. Returns the time that it waited."""
        clock = self._clock
        began, until = clock(), self._epoch + self._last + delay
        while clock() < until:
            pass
        return max(until - began, 0.0)

    def _due(self) -> float:
        """The present tick's deadline, on the run's clock."""
        return round(self._origin + self.tick / self._rate, 6)


def sleep_on(fds: list[int], seconds: float) -> None:
    if fds:
        select.select(fds, [], [], seconds)
    else:
        time.sleep(seconds)
