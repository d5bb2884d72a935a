"""A run's ticks on the simulated clock."""

from hil.rig.schema import Rig


def tick_count(rig: Rig, duration: float) -> int:
    return max(round(duration * rig.loop.rate_hz), 1)


def tick_time(rig: Rig, tick: int) -> float:
    """To the microsecond, as logs keep time, so that a replay sees the very same ages."""
    return round(tick / rig.loop.rate_hz, 6)
