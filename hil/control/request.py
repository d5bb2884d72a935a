"""What the control stage is told to do, and what it answers."""

from enum import StrEnum, auto
from typing import NamedTuple

from hil.core.codes import Cause


class Task(StrEnum):
    """What the control stage does in a mode. The text below each one is its entry action."""

    RELEASE = auto()
    """Make the commands inactive, so that the next engagement ramps up from zero."""
    SILENCE = auto()
    """Stop sending frames."""
    LAW = auto()
    """Start the law, and plan how to close a gap that is too wide."""
    CRUISE = auto()
    """End the standstill hold."""
    FALLBACK = auto()
    """Start from the headway that the present gap gives."""
    STOP = auto()
    """Remove the drive, and keep any braking that is in progress."""


class Request(NamedTuple):
    """An acceleration to ask of the car, before the limits."""

    accel: float  # m/s²
    stopping: bool = False  # no drive is allowed
    holding: bool = False  # at rest behind a stopped car
    emergency: bool = False  # the emergency limits apply
    guarding: bool = False  # the collision guard changed it
    fault: Cause | None = None  # the law failed, so `accel` means nothing
