"""The modes that a bridge reports in its trace, its events and its status frame."""

from enum import StrEnum


class Mode(StrEnum):
    """The order gives each mode its number on the bus, so add new ones at the end."""

    STANDBY = "standby"
    ACTIVE = "active"
    CRUISE = "cruise"
    FALLBACK = "fallback"
    OVERRIDE = "override"
    STOPPING = "stopping"
    FAULT = "fault"


MODE_NUMBERS: dict[str, int] = {mode.value: number for number, mode in enumerate(Mode)}
DRIVING_MODES = frozenset({Mode.ACTIVE, Mode.CRUISE, Mode.FALLBACK})
