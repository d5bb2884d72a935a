"""The contract of a device class."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

# `stop` is called this many ticks before the end, so that a bus with a `frame_gap` has a free one.
DEVICE_STOP_TICKS = 3

# What to send: by message name, the values of its signals in the DBC's units.
Messages: TypeAlias = Mapping[str, Mapping[str, float]]


class DeviceView(NamedTuple):
    """What a device class is given on each tick."""

    time: float  # the time on the run's clock, s
    mode: str  # the bridge's mode
    driving: bool  # the bridge follows or cruises; false during a stop and while released
    commanded: bool  # the command of the previous tick was enabled
    confirmed: bool  # every `commanded` signal of `[health]` is ok
    speed: float  # the car's speed, m/s
    signals: Mapping[str, float | None]  # the values of `reads`; None if too old


class Device:
    """Sends a device's own messages, and may keep the command inactive during a handshake.

    The rig's `options` are the keyword arguments of `__init__`. Each method returns the messages to
    send, or None. The methods run inside the tick, so they must not wait, read a clock or use a
    bus. An exception in one of them latches the fault `device_failed`.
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
        """Called once, on the first tick."""
        return None

    def step(self, view: DeviceView) -> Messages | None:
        """Called on every tick. `view` holds the bridge's state and the signals of `reads`."""
        return None

    def stop(self) -> Messages | None:
        """Called just before an armed or simulated run ends, unless the process is killed."""
        return None
