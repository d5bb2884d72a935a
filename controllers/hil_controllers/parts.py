"""Pieces that several laws share."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.ops import Number, clip, where

RADAR = ("range", "range_rate")
RADIO_LIMIT = 3000.0  # the size of a shared state that the radio can carry


@dataclass(frozen=True, kw_only=True)
class FeedsForward(Law):
    """A law that feeds forward an acceleration which it hears by radio."""

    inputs: ClassVar[tuple[str, ...]] = (*RADAR, "lead_accel")

    feedforward: Literal["measured", "command", "feedback"] = param(
        "measured", 'which acceleration cars send: "measured", "command" or "feedback"'
    )


def integrate(s: Signals, state: State, key: str, rate: Number, low: Number, high: Number) -> None:
    """Advance one state within its bounds. It stands still while the actuators are saturated."""
    state[key] = where(s.saturated, state[key], clip(state[key] + rate * s.dt, low, high))
