"""What every runner does before its loop: it checks the rig, and plans the record."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.core.errors import HilError
from hil.record.feed import Advisor
from hil.record.provenance import start_folder
from hil.record.recorder import RecordPlan
from hil.record.verdict import check_expect
from hil.rig.files import RigFile
from hil.rig.schema import Rig
from hil.runners.script_link import ScriptAddress


@dataclass(frozen=True)
class RecordOptions:
    """Where a run's record goes."""

    folder: Path | None = None  # None: a new one under runs/
    keep: bool = True  # False: no folder at all
    trace: bool = True
    live: bool = False
    stream: tuple[str, int] | None = None
    page_port: int | None = None  # serve the live page there; 0 is any free port
    advisor: Advisor | None = None  # for the page
    script: ScriptAddress | None = None  # of a session in another process
    session: bool = False  # a script reads the rows, and ends the run

    @property
    def watched(self) -> bool:
        return self.session or self.page_port is not None


def make_plan(
    rig: Rig,
    command: str,
    output: RecordOptions,
    duration: float | None,
    states: Mapping[int, tuple[str, ...]],
    keys: bool = False,
    also_read: Sequence[RigFile] = (),
) -> RecordPlan:
    """Claims the run's folder, so call it once nothing else can refuse the run."""
    check_expect(rig.expect, len(states))
    folder, provenance = start_folder(output.folder, rig, also_read) if output.keep else (None, {})
    title = f"hil {command} {rig.source}: {rig.controller.law} at {rig.loop.rate_hz:g} Hz"
    return RecordPlan(
        command,
        title,
        folder,
        output.trace,
        rig.expect,
        rig.dt,
        duration,
        log_channels(rig),
        dict(sorted(states.items())),
        output.live,
        keys,
        output.stream,
        watched=output.watched,
        provenance=provenance,
        open_ended=output.session,
    )


def log_channels(rig: Rig) -> dict[str, str]:
    """Each bus's name in a log: its channel, where that is a valid name for a network interface."""
    channels = [str(bus.channel) for bus in rig.buses.values()]
    return {
        name: channel
        if re.fullmatch(r"[A-Za-z][\w.-]{0,14}", channel) and channels.count(channel) == 1
        else re.sub(r"\W", "_", name)
        for name, channel in zip(rig.buses, channels, strict=True)
    }


def require_safety(rig: Rig, command: str) -> None:
    if not all(car.safety.enabled for car in rig.driven):
        raise HilError(
            f"safety.enabled: false is for `hil sim` only; remove it to use `hil {command}`"
        )
