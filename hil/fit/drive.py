"""A recorded drive on an even clock, and the parts of it that show the car's response."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hil.fit.series import STALE, STEP, Flags, Series, count_before
from hil.formats.lookup import Array
from hil.vehicle.base import GRAVITY

WINDOW = 20  # samples over which an acceleration is measured: 0.4 s
_SETTLING = 100  # samples after the command takes over, while the car remembers what came before
CRAWL = 0.15  # m/s; a standing car says nothing of its brakes

# The car ignores its command if its mean acceleration over a second is outside all that the
# commands of that second, and of the time before it, could explain.
_SECOND, _MEMORY = 50, 100  # samples
_WEAKEST, _STRONGEST = 0.3, 2.5  # gains
_SLACK = 0.3  # m/s²

NOT_FOLLOWED = "the car did not follow the command"


@dataclass(frozen=True)
class Drive:
    name: str
    time: Array  # s from the start of the recording
    command: Array  # m/s², the mean over the step that follows
    speed: Array  # m/s
    slope: Array | None  # sine of the road's angle
    usable: Flags
    left_out: dict[str, Flags] = field(default_factory=dict)  # the other samples, by reason

    @property
    def seconds(self) -> float:
        return float(self.usable.sum() * STEP)

    def ends(self, length: int) -> NDArray[np.intp]:
        """The last sample of each window of `length` steps that is usable throughout."""
        ends = np.arange(length, len(self.speed))
        return np.compress(count_before(~self.usable, ends, length) == 0, ends)

    def halves(self) -> list["Drive"]:
        """Two drives that share no usable sample."""
        first = np.cumsum(self.usable) <= self.usable.sum() / 2
        return [
            replace(self, name=f"{self.name}, {which} half", usable=self.usable & part)
            for which, part in (("first", first), ("second", ~first))
        ]


def make_drive(
    name: str,
    command: Series,
    speed: Series,
    slope: Series | None,
    switches: list[tuple[Series, float]],
) -> Drive:
    """Each of `switches` must be positive for the command to be in control; with its timeout."""
    clock = np.arange(speed.times[0], speed.times[-1], STEP)
    stale = np.isnan(speed.held(clock, _patience(speed)) + command.held(clock, _patience(command)))
    if slope:
        stale |= np.isnan(slope.held(clock, _patience(slope)))
    off = np.zeros(len(clock), dtype=bool)
    for switch, timeout in switches:
        off |= ~(switch.held(clock, timeout) > 0)
    drive = Drive(
        name,
        clock,
        command.means(clock),
        np.interp(clock, speed.times, speed.values),
        np.interp(clock, slope.times, slope.values) if slope else None,
        ~(stale | off),
    )
    standing = drive.speed < CRAWL
    ignored = _ignored(drive, drive.usable & ~standing)
    sound = drive.usable & ~ignored
    reasons = {
        "a signal was missing": stale,
        "the command was not in control": off,
        NOT_FOLLOWED: ignored,
        "the car stood": standing,
        "the command had just taken over": _recently(~sound, _SETTLING),
    }
    usable, left_out = np.ones(len(clock), dtype=bool), {}
    for reason, flags in reasons.items():
        left_out[reason], usable = flags & usable, usable & ~flags
    return replace(drive, usable=usable, left_out=left_out)


def _patience(series: Series) -> float:
    """How old a value may be. A slow signal gets a few of its own periods."""
    return max(STALE, 2.5 * float(np.median(np.diff(series.times))))


def _recently(flags: Flags, length: int) -> Flags:
    """Whether a flag was set in the last `length` samples. The time before the start counts."""
    padded = np.concatenate([np.ones(length, dtype=bool), flags])
    return count_before(padded, np.arange(length, len(padded)), length) > 0


def _ignored(drive: Drive, driven: Flags) -> Flags:
    """Where something else drove the car, such as a person. This uses no fitted model."""
    ends = np.arange(_SECOND, len(drive.speed))
    accel = (drive.speed[ends] - drive.speed[ends - _SECOND]) / (_SECOND * STEP)
    span = {"size": _SECOND + _MEMORY + 1, "origin": (_SECOND + _MEMORY) // 2, "mode": "nearest"}
    low = ndimage.minimum_filter1d(drive.command, **span)[ends]
    high = ndimage.maximum_filter1d(drive.command, **span)[ends]
    slack = _SLACK + (0.0 if drive.slope is None else GRAVITY * np.abs(drive.slope[ends]))
    outside = (accel < np.minimum(_WEAKEST * low, _STRONGEST * low) - slack) | (
        accel > np.maximum(_WEAKEST * high, _STRONGEST * high) + slack
    )
    outside &= count_before(~driven, ends, _SECOND) == 0
    flags = np.zeros(len(drive.speed), dtype=bool)
    for end in ends[outside]:
        flags[end - _SECOND : end + 1] = True
    # A command that stood still while it was ignored was ignored from the time it was given.
    stretch = np.cumsum(np.abs(np.diff(drive.command, prepend=0.0)) > 1e-6)
    return np.isin(stretch, stretch[flags])
