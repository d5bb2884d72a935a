"""Pieces that several laws share."""

from typing import Literal, TypeAlias

from hil_controllers.law import Signals, State
from hil_controllers.ops import Number, clip, where

Source: TypeAlias = Literal["measured", "command", "feedback"]

RADAR = ("range", "range_rate")
RADAR_AND_RADIO = (*RADAR, "lead_accel")
SOURCE = 'which acceleration cars send: "measured", "command" or "feedback"'


def integrate(s: Signals, state: State, key: str, rate: Number, low: Number, high: Number) -> None:
    """Advance one state within its bounds. It stands still while the actuators are saturated."""
    state[key] = where(s.saturated, state[key], clip(state[key] + rate * s.dt, low, high))
