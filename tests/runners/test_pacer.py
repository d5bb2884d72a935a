"""The loop's timing logic, on a clock that the test moves."""

from itertools import pairwise

import pytest

from hil.core.frame import Frame
from hil.rig.schema import Loop
from hil.runners.pacer import Pacer
from hil.runners.priority import send_delay


class Bench:
    """A clock on which every sleep overshoots, and a link with frames due at given times."""

    def __init__(self, arrivals=(), overshoot=0.0002, **options):
        self.now, self.arrivals, self.overshoot, self.spins = 100.0, list(arrivals), overshoot, 0
        options = {"spin": 0.0003} | options
        self.pacer = Pacer([self], 100, epoch=100.0, clock=self.clock, sleep=self.sleep, **options)

    def clock(self):
        self.now += 1e-6
        self.spins += 1
        return self.now

    def sleep(self, fds, seconds):
        wake = self.now + seconds + self.overshoot
        self.now = max(self.now, min(wake, 100 + self.arrivals[0])) if self.arrivals else wake

    def fileno(self):
        return 3

    def receive(self, now):
        due = [t for t in self.arrivals if 100 + t <= self.now]
        del self.arrivals[: len(due)]
        return [Frame(now, "bus", 1, b"") for _ in due]

    def ticks(self, count, work=0.001):
        times = []
        for _ in range(count):
            times.append(self.pacer.wait()[0])
            self.now += work
        return times


def test_deadlines_are_absolute_and_the_spin_absorbs_a_late_wake():
    bench = Bench()
    assert bench.ticks(500, work=0.007)[-1] == 4.99
    assert bench.pacer.woke == pytest.approx(104.99, abs=3e-6)


def test_without_the_spin_a_late_wake_shows_but_does_not_add_up():
    bench = Bench(spin=0.0)
    bench.ticks(500)
    assert bench.pacer.lateness == pytest.approx(0.0002, abs=1e-5)
    assert bench.spins < 500 * 6


def test_a_stall_skips_ticks_and_brings_no_burst():
    bench = Bench()
    bench.ticks(2)
    bench.now += 0.052
    assert bench.ticks(1) == [0.06]
    assert (bench.pacer.missed, bench.pacer.lateness) == (4, pytest.approx(0.043, abs=1e-4))
    assert bench.ticks(2) == [0.07, 0.08]
    assert (bench.pacer.missed, bench.pacer.woke) == (0, pytest.approx(100.08, abs=1e-5))


def test_frames_are_stamped_as_they_arrive_even_during_the_spin():
    bench = Bench([0.004, 0.00995])
    bench.ticks(1)
    now, frames = bench.pacer.wait()
    assert [now, *(frame.time for frame in frames)] == pytest.approx([0.01, 0.004, 0.01], abs=1e-5)


def test_a_trigger_ticks_on_arrival_with_the_deadline_as_its_backstop():
    bench = Bench([0.003, 0.0131, 0.015, 0.0228, 0.07], trigger=("bus", 1))
    # The first and the third come too soon after a tick. After the fourth there is a pause, so
    # a tick comes after 1.5 periods, and the next ones after the plain period.
    expected = [0, 0.0131, 0.0228, 0.0378, 0.0478, 0.0578, 0.0678]
    assert bench.ticks(7, work=0.0001) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("phase", [0.0005, 0.002, 0.004, 0.006, 0.009])
def test_the_ticks_lock_to_a_steady_trigger_whatever_its_phase(phase):
    arrivals = [phase + n / 100 for n in range(10)]
    ticks = Bench(arrivals, trigger=("bus", 1)).ticks(6, work=0.0001)
    assert all(min(abs(tick - at) for at in arrivals) < 1e-5 for tick in ticks[1:])
    assert all(0.005 <= b - a <= 0.015 for a, b in pairwise(ticks))


def test_commands_leave_evenly_however_long_the_work_takes():
    bench, left, waits = Bench(), [], []
    for work in (0.0002, 0.0011, 0.0005, 0.003):
        bench.ticks(1, work)
        waits.append(bench.pacer.hold(0.0015))
        left.append(bench.now - 100)
    assert left == pytest.approx([0.0015, 0.0115, 0.0215, 0.033], abs=1e-5)
    assert waits == pytest.approx([0.0013, 0.0004, 0.001, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "delay"),
    [
        ({}, 0.0015),
        ({"rate_hz": 1000.0}, 0.00015),
        ({"trigger": "EGO_MOTION"}, 0),
        ({"spin": 0.0}, 0),
        ({"send_delay": 0.0}, 0),
        ({"send_delay": 1.0}, 0.005),
    ],
)
def test_the_send_delay_leaves_most_of_the_period_free(keys, delay):
    assert send_delay(Loop(**keys)) == pytest.approx(delay)
