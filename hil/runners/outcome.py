"""What every runner collects at the end of a run: faults, warnings and the buses' counts."""

from collections.abc import Iterable, Mapping
from typing import Any

from hil.bridge.tick import Bridge
from hil.buses.radio import radio_report
from hil.core.terminal import car_name
from hil.record.recorder import Outcome
from hil.rig.scenario import Expect
from hil.rig.schema import Rig
from hil.runners.subprocesses import Ending
from hil.signals.bindings import Bindings
from hil.signals.decode import Decoder

LATCHED = "latched a fault"  # in a run's failures
LISTEN_HINT = "; `hil check --listen` shows why"  # after the failure to engage


def outcome_of(bridges: Iterable[Bridge]) -> Outcome:
    outcome = Outcome()
    for bridge in bridges:
        who, supervisor = car_name(bridge.car.index), bridge.supervisor
        outcome.faults += [f"{who} {LATCHED}: {fault.reason}" for fault in supervisor.faults]
        outcome.warnings += [f"{who}: {caution}" for caution in bridge.cautions()]
        notes = bridge.inbox.decoder.cautions() + _clip_warnings(bridge.bindings)
        outcome.warnings += [f"{who}: {note}" for note in notes]
        if supervisor.waiting_for:
            outcome.failures.append(f"{who} never engaged: {supervisor.waiting_for}{LISTEN_HINT}")
        elif supervisor.never_asked and "operator" in bridge.bindings.inputs:
            outcome.warnings.append(f"{who} never engaged: no start came from `hil operator`")
        elif supervisor.never_asked:
            outcome.warnings.append(
                f'{who} never engaged: safety.engage is "manual", and nobody asked it to; press '
                "`e`, or for a replay or lockstep add --set safety.engage=auto"
            )
    return outcome


def _clip_warnings(bindings: Bindings) -> list[str]:
    """The inputs whose true value the emulator could not put into their signal."""
    slots = bindings.tracks.slots if bindings.tracks else []
    signals = [*bindings.inputs.values(), *(bound for slot in slots for bound in slot[:2] if bound)]
    clipped = {bound.name: bound for bound in signals if bound.clipped}
    return [
        f"the emulator clipped {name} = {bound.clipped:.4g} to what {bound.label} can hold, "
        f"{bound.span[0]:g} to {bound.span[1]:g} (SI); check its binding and limits"
        for name, bound in clipped.items()
    ]


def bus_health(decoder: Decoder, links: Mapping[str, Any] | None = None) -> dict[str, Any]:
    counts = {name: link.counts for name, link in (links or {}).items()}
    return {"messages": decoder.counts(), "buses": counts} | radio_report(links or {})


def note_early_end(outcome: Outcome, ending: Ending, rig: Rig, duration: float | None) -> None:
    """The expectations are about the whole run, so a run that ends early fails them."""
    if ending.reason:
        outcome.details["interrupted"] = ending.reason
        if duration and rig.expect != Expect():
            outcome.failures.append(f"ended early by {ending.reason}, so [expect] is not shown")
