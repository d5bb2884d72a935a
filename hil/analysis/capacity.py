"""How many cars a lane carries (Swaroop 1997, section 3.6)."""

from hil.core.errors import HilError


def lane_capacity(
    speed: float,
    cars: int,
    length: float,
    gap: float,
    headway: float = 0.0,
    *,
    reaction: float = 0.3,
    follower_decel: float = 4.0,
    leader_decel: float = 10.0,
) -> float:
    """Cars per hour in one lane, reduced by 20 % for merging and changing lanes.

    Platoons keep enough distance to stop if the platoon ahead brakes hard.

    Args:
        speed: The speed of all cars, m/s.
        cars: The number of cars in a platoon.
        length: A car's length, m.
        gap: The gap at standstill inside a platoon, m.
        headway: The time headway inside a platoon, s.
        reaction: The time until a platoon starts to brake for the one ahead, s.
        follower_decel: Its deceleration, m/s².
        leader_decel: The deceleration of the platoon ahead, m/s².
    """
    if cars < 1 or min(length, follower_decel, leader_decel) <= 0:
        raise HilError("lane capacity needs at least one car, and length and decelerations above 0")
    if min(speed, gap, headway, reaction) < 0:
        raise HilError("lane capacity needs a speed, gap, headway and reaction time of at least 0")
    between = speed * reaction + speed**2 * (1 / follower_decel - 1 / leader_decel) / 2
    return 0.8 * 3600 * speed / (length + gap + headway * speed + max(between, 0.0) / cars)
