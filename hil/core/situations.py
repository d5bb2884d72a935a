"""The situations that a message's `when` table can give values for."""

from enum import StrEnum, auto


class Situation(StrEnum):
    """Several may hold at once. The values of a later one replace those of an earlier one."""

    ALWAYS = auto()
    MOVING = auto()
    LEAD = auto()
    OVERRIDE = auto()
    FAULT = auto()
    DECLINED = auto()
    ENABLED = auto()
    BRAKING = auto()
    STARTING = auto()
    STOPPING = auto()
    HOLDING = auto()


# These hold only while the bridge is in control.
CONTROLLED = frozenset(
    {
        Situation.ENABLED,
        Situation.BRAKING,
        Situation.STARTING,
        Situation.STOPPING,
        Situation.HOLDING,
    }
)
