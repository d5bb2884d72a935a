"""The contract of a device class."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

# `stop` is called this many ticks before the end, so that a bus with a `frame_gap` has a free one.
LAST_WORD_TICKS = 3

# What to send: by message name, the values of its signals in the DBC's units.
Messages: TypeAlias = Mapping[str, Mapping[str, float]]


class DeviceView(NamedTuple):
    """What a device class knows on a tick."""

    time: float  # s, on the run's clock
    mode: str  # the bridge's mode
    driving: bool  # the bridge follows or cruises; false during a stop and while released
    commanded: bool  # the command of the tick before was enabled
    confirmed: bool  # every `commanded` signal of `[health]` is ok
    speed: float  # m/s
    signals: Mapping[str, float | None]  # those of `reads`; None if not fresh


class Device:
    """Sends a device's own messages, and may keep the command inactive during a handshake.

    The rig's `options` are the keyword arguments of `__init__`. The bridge calls `start` on its
    first tick, `step` on every tick, and `stop` when the run ends. Each returns the messages to
    send, or None. They run inside the tick, so they must not wait or use a clock or a bus.
    """

    sends: Sequence[str] = ()
    """The DBC messages that it may send. None of them may carry one of the rig's outputs."""
    reads: Sequence[str] = ()
    """The signals that it reads, each as "MESSAGE.Signal"."""
    ready: bool = True
    """While this is false, the bridge sends the inactive command."""
    longest_handshake: float = 1.0
    """It is a fault if `ready` stays false for longer than this while the bridge drives, s."""

    def start(self) -> Messages | None:
        return None

    def step(self, view: DeviceView) -> Messages | None:
        return None

    def stop(self) -> Messages | None:
        return None
