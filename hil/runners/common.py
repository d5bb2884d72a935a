"""What every driver does before and after its loop."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.bridge.tick import Bridge
from hil.buses.radio import radio_report
from hil.core.errors import HilError
from hil.record.feed import Advisor
from hil.record.provenance import start_folder
from hil.record.recorder import Outcome, RecordPlan
from hil.record.verdict import check_expect
from hil.rig.files import RigFile
from hil.rig.scenario import Expect
from hil.rig.schema import Rig
from hil.runners.script_link import ScriptAddress
from hil.runners.subprocesses import Ending
from hil.signals.bindings import Bindings
from hil.signals.decode import Decoder

LATCHED = "latched a fault"  # in a run's failures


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


def outcome_of(bridges: Iterable[Bridge]) -> Outcome:
    outcome = Outcome()
    for bridge in bridges:
        who, supervisor = (
            f"follower {bridge.car.index}" if bridge.car.index else "the leader",
            bridge.supervisor,
        )
        outcome.faults += [f"{who} {LATCHED}: {fault.reason}" for fault in supervisor.faults]
        outcome.warnings += [f"{who}: {caution}" for caution in bridge.cautions()]
        notes = bridge.inbox.decoder.cautions() + clip_warnings(bridge.bindings)
        outcome.warnings += [f"{who}: {note}" for note in notes]
        if supervisor.waiting_for:
            outcome.failures.append(
                f"{who} never engaged: {supervisor.waiting_for}; `hil check --listen` shows why"
            )
        elif supervisor.never_asked:
            outcome.warnings.append(
                f'{who} never engaged: safety.engage is "manual", and nobody asked it to; press '
                "`e`, or for a replay or lockstep add --set safety.engage=auto"
            )
    return outcome


def clip_warnings(bindings: Bindings) -> list[str]:
    """The inputs whose true value the emulator could not put into their signal."""
    slots = bindings.tracks.slots if bindings.tracks else []
    signals = [*bindings.inputs.values(), *(bound for slot in slots for bound in slot[:2] if bound)]
    clipped = {bound.name: bound for bound in signals if bound.clipped}
    return [
        f"the emulator clipped {name} = {bound.clipped:.4g} to what {bound.label} can say, "
        f"{bound.span[0]:g} to {bound.span[1]:g} (SI); check its binding and limits"
        for name, bound in clipped.items()
    ]


def bus_health(decoder: Decoder, links: Mapping[str, Any] | None = None) -> dict[str, Any]:
    counts = {name: link.counts for name, link in (links or {}).items()}
    return {"messages": decoder.counts(), "buses": counts} | radio_report(links or {})


def note_early_end(outcome: Outcome, ending: Ending, rig: Rig, duration: float | None) -> None:
    """Expectations are of the whole run, so a part of one cannot meet them."""
    if ending.reason:
        outcome.details["interrupted"] = ending.reason
        if duration and rig.expect != Expect():
            outcome.failures.append(f"ended early by {ending.reason}, so [expect] is not shown")
