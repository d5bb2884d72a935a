"""From frames to a report on every input and bus. No clock and no socket is involved."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.bridge.tick import Bridge
from hil.buses.capacity import link_load
from hil.core.frame import Frame
from hil.core.modes import DRIVING_MODES, Mode
from hil.core.names import INPUTS
from hil.core.units import SI_UNITS
from hil.listen.causes import Finding, Heard, bus_causes, message_causes
from hil.listen.signs import SignWatch
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig
from hil.signals.bindings import bind
from hil.signals.decode import Decoder, Reading

_COUNTS = ("frames", "bad_checksum", "repeated", "malformed", "implausible")


def diagnose(
    rig: Rig,
    frames: Sequence[Frame],
    seconds: float,
    damaged: Mapping[str, int] | None = None,
    lost: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """`frames` are in order of time, from 0 to `seconds`.

    By bus, `damaged` counts the input that made no frame, and `lost` says why a link ended.
    """
    bindings = bind(rig, rig.ego)
    bridge = Bridge(rig, rig.ego, bindings, in_control=False)
    decoder, readings = bridge.inbox.decoder, bridge.inbox.readings
    signs = SignWatch(readings, rig.ego.safety.speed_tolerance)
    taken, now = 0, 0.0
    for tick in range(tick_count(rig, seconds) + 1):
        now, first = tick_time(rig, tick), taken
        while taken < len(frames) and frames[taken].time <= now:
            taken += 1
        bridge.tick(now, frames[first:taken])
        signs.look(now)

    heard = {
        name: Heard(name, bus, (damaged or {}).get(name, 0), (lost or {}).get(name))
        for name, bus in rig.buses.items()
    }
    for frame in frames:
        heard[frame.bus].add(frame)
    buses = {name: _bus_report(bus, seconds) for name, bus in heard.items()}
    causes = [
        cause
        for name in heard
        for cause in bus_causes(heard[name], heard, bindings, buses[name]["load"])
    ]
    for receiver in decoder.receivers.values():
        gaps = heard[receiver.spec.bus].longest_gap
        own = [gap for number, gap in gaps.items() if receiver.spec.matches(number)]
        causes += message_causes(receiver, min(own, default=0.0))
    causes += [Finding("source_address", caution) for caution in decoder.cautions()]
    causes += signs.causes()

    obstacle = _obstacle(bridge, causes)
    return {
        "seconds": seconds,
        "would_engage": obstacle is None,
        "reason": obstacle,
        "mode": bridge.supervisor.mode.value,
        "inputs": [_input_report(name, readings[name], decoder, now) for name in readings],
        "buses": buses,
        "causes": [cause._asdict() for cause in causes],
    }


def likely_causes(rig: Rig, frames: Sequence[Frame], seconds: float) -> list[str]:
    """For a replay that never engaged: the causes, and each input's problem."""
    found = diagnose(rig, frames, seconds)
    problems = [f"inputs.{i['name']}: {i['problem']}" for i in found["inputs"] if i["problem"]]
    return [cause["text"] for cause in found["causes"]] or problems


def _obstacle(bridge: Bridge, causes: list[Finding]) -> str | None:
    supervisor = bridge.supervisor
    # An unarmed bridge ignores these two causes, but they would stop an armed one.
    for cause in causes:
        if cause.kind in ("lost", "rival"):
            return cause.text.partition(";")[0]
    if supervisor.faults:
        return f"it would latch a fault: {supervisor.faults[0].reason}"
    if supervisor.mode in (*DRIVING_MODES, Mode.OVERRIDE):
        return None
    return supervisor.obstacle if supervisor.never_asked else supervisor.reason


def _input_report(name: str, reading: Reading, decoder: Decoder, now: float) -> dict[str, Any]:
    # By label, since the two readings of a list of tracks share theirs, and their messages.
    receivers = [
        receiver
        for receiver in decoder.receivers.values()
        if any(watcher.label == reading.label for watcher in receiver.watchers)
    ]
    known = reading.updates and reading.present
    return {
        "name": name,
        "signal": reading.label,
        "rate_hz": reading.updates / now,
        "value": reading.value if known else None,
        "unit": SI_UNITS[INPUTS[name].quantity if name in INPUTS else None],
        "age": now - reading.time if reading.updates else None,
        "problem": None if reading.fresh(now) else reading.complaint(now),
        **{count: sum(getattr(r, count) for r in receivers) for count in _COUNTS},
    }


def _bus_report(heard: Heard, seconds: float) -> dict[str, Any]:
    load = link_load(heard.bus, {frame: count / seconds for frame, count in heard.sizes.items()})
    return {
        "frames_per_second": heard.ids.total() / seconds,
        "identifiers": len(heard.ids),
        "load": load and load.share,
        "capacity": load and load.limit,
        "error_frames": heard.errors,
        "damaged": heard.damaged,
    }
