"""Steady cruising, where the contract checks and the linear analysis both begin."""

from hil_controllers.law import Law, Peer, Signals
from hil_controllers.ops import Number

# The fields of `Signals` that a law must declare before it reads them.
OPTIONAL = (
    "accel",
    "range",
    "range_rate",
    "lead_accel",
    "lead_shared",
    "rear_range",
    "rear_range_rate",
    "rear_shared",
)


def cruising(law: Law, index: int, speed: float, mass: float = 1600.0) -> Signals:
    """What car `index` sees when every car keeps `speed` and its desired spacing."""
    s = Signals(index=index, speed=speed, mass=mass, drag=0.42, rolling_force=190.0)
    s.range = s.gap + law.extra_gap_of(index, speed)
    s.rear_range = s.gap + law.extra_gap_of(index + 1, speed)
    for k in law.listens_to(index):
        extra = sum(law.extra_gap_of(n, speed) for n in range(k + 1, index + 1))
        s.peers.append(Peer(speed=speed, error=-extra, distance=index - k))
    return s


def sends_headway(law: Law, index: int) -> bool:
    """Whether the error that a car passes on counts from its headway, or from the standstill gap.

    A law that adds its own headway for each of its peers needs their errors without one.
    """
    return not (law.listens_to(index) and law.extra_gap(1.0))


def as_accel(law: Law, s: Signals, request: Number) -> Number:
    """The acceleration that a law's request stands for, m/s²."""
    if law.output == "force":
        return (request - s.drag * s.speed * s.speed - s.rolling_force) / s.mass
    return request
