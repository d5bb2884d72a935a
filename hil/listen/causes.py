"""Likely causes, from which frames came and which did not."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.core.frame import ERROR, EXTENDED, ID_MASK, Frame
from hil.rig.bus_config import Bus
from hil.signals.bindings import Bindings
from hil.signals.decode import Receiver
from hil.signals.message_spec import MessageSpec

_CROWDED = 0.8
_WIRES = "the bit rate, that CAN H and CAN L are not swapped, and for 120 Ω at each end"
_SILENCE = {
    "benewake": "check the sensor's 5 V, that it is in UART mode, its TX, and options.baudrate",
    "embedded": "start `hil plant` on the same channel, as the same user and with the same TMPDIR",
    "serial": "check that the board is powered and sending, and options.baudrate",
    "vesc": "check the VESC's power, that its UART app is on, TX and RX, and options.baudrate",
}


class Finding(NamedTuple):
    kind: str
    text: str  # what was seen; what to do


@dataclass
class Heard:
    """All that came on one bus."""

    name: str
    bus: Bus
    damaged: int
    lost: str | None
    errors: int = 0
    ids: Counter[int] = field(default_factory=Counter)
    sizes: Counter[tuple[int, int]] = field(default_factory=Counter)  # by identifier and length
    longest_gap: dict[int, float] = field(default_factory=dict)
    _last: dict[int, float] = field(default_factory=dict)

    def add(self, frame: Frame) -> None:
        if frame.id & ERROR:
            self.errors += 1
            return
        self.ids[frame.id] += 1
        self.sizes[frame.id, len(frame.data)] += 1
        gap = frame.time - self._last.get(frame.id, frame.time)
        self.longest_gap[frame.id] = max(gap, self.longest_gap.get(frame.id, 0.0))
        self._last[frame.id] = frame.time


def bus_causes(
    heard: Heard, buses: Mapping[str, Heard], bindings: Bindings, load: float | None
) -> Iterator[Finding]:
    for kind, text in _bus_findings(heard, buses, bindings, load):
        yield Finding(kind, f"bus {heard.name}: {text}")


def message_causes(receiver: Receiver, longest_gap: float) -> Iterator[Finding]:
    spec, frames = receiver.spec, receiver.frames
    key = f"messages.{spec.name}"
    for kind, count, fault, remedy in (
        ("checksum", receiver.bad_checksum, "fail their checksum", f"check {key}.checksum"),
        ("counter", receiver.repeated, "repeat their counter or jump", f"check {key}.counter"),
        ("malformed", receiver.malformed, "do not fit the DBC", "check that it is this device's"),
    ):
        # A few bad frames are noise on the line. If most are bad, the rig is wrong.
        if count > frames / 2:
            yield Finding(kind, f"{spec.name}: {count} of {frames} frames {fault}; {remedy}")
    timeout = min((reading.timeout for reading in receiver.watchers), default=longest_gap)
    if longest_gap > timeout:
        yield Finding(
            "slow",
            f"{spec.name}: pauses for up to {longest_gap:.2f} s, and times out after "
            f"{timeout:.2f} s; make it come more often, or raise its inputs' timeout",
        )


def _bus_findings(
    heard: Heard, buses: Mapping[str, Heard], bindings: Bindings, load: float | None
) -> Iterator[tuple[str, str]]:
    interface = heard.bus.interface
    wanted = [spec for spec in bindings.received if spec.bus == heard.name]
    if heard.lost:
        yield "lost", heard.lost
    if heard.errors:
        amount = f"{heard.errors} error frames" if heard.ids else "only error frames"
        remedy = "the VESC's fault code and kill switch" if interface == "vesc" else _WIRES
        yield "errors", f"{amount} came; check {remedy}"
    if heard.damaged > heard.ids.total():
        text = f"most of what comes is not {interface} frames; check the baud rate and interface"
        yield "damaged", text
    if interface == "udp":  # its own clock is always among its frames
        if absent := [spec for spec in wanted if not heard.ids[spec.id]]:
            remedy = "check the addresses and the key, and that each sender runs with --arm"
            yield "silent", f"{_names(absent)} did not come; {remedy}"
    elif heard.ids:
        yield from _absences(heard, buses, wanted, bindings)
    elif wanted and not (heard.lost or heard.errors or heard.damaged):
        remedy = _SILENCE.get(interface, f"check that the other nodes are on, {_WIRES}")
        if interface == "socketcan" and str(heard.bus.channel).startswith("vcan"):
            remedy = "start `hil plant` or `canplayer` on it"
        elif any(spec.name.startswith("VESC_STATUS") for spec in wanted):
            remedy += "" if interface == "vesc" else "; a VESC sends no status until told to"
        yield "silent", f"silent; {remedy}"
    rivals = [c for c in bindings.commands() if c.bus == heard.name and heard.ids[c.id] > 1]
    if rivals:
        yield "rival", f"another node sends {_names(rivals)}; stop it, or cut it off from this bus"
    if load and load > _CROWDED:
        yield "load", f"{load:.0%} full, so frames may be late or lost; speed it up or send less"


def _absences(
    heard: Heard, buses: Mapping[str, Heard], wanted: list[MessageSpec], bindings: Bindings
) -> Iterator[tuple[str, str]]:
    missing = [spec for spec in wanted if not any(map(spec.matches, heard.ids))]
    unexplained = dict.fromkeys(missing)

    def explain(specs: Iterable[MessageSpec]) -> list[MessageSpec]:
        found = [spec for spec in specs if spec in unexplained]
        for spec in found:
            del unexplained[spec]
        return found

    for other in buses.values():
        if found := explain(spec for spec in missing if any(map(spec.matches, other.ids))):
            yield "wrong_bus", f"{_names(found)} came on bus {other.name}; swap the channels"
    if found := explain(spec for spec in missing if spec.id ^ EXTENDED in heard.ids):
        came, listed = (11, 29) if found[0].id & EXTENDED else (29, 11)
        yield (
            "id_width",
            f"{_names(found)} came with {came}-bit identifiers, where the DBC has {listed} bits; "
            "correct the sender, or the DBC, which adds 2147483648 to a 29-bit one",
        )
    # In a 29-bit identifier, the low byte is a VESC's controller id or a J1939 source address.
    strangers = sorted(heard.ids.keys() - {spec.id for spec in bindings.received + bindings.sent})
    for spec in missing:
        near = [i for i in strangers if spec.id & EXTENDED and i >> 8 == spec.id >> 8]
        if near and explain([spec]):
            offset = spec.rules.id_offset + near[0] - spec.id
            yield (
                "node_id",
                f"{spec.name} came from node {near[0] & 0xFF}, not {spec.id & 0xFF}; "
                f"if that is the device, set id_offset = {offset} for all of its [messages]",
            )
    if unexplained and len(unexplained) == len(wanted):
        yield (
            "foreign",
            f"frames came ({_numbers(heard.ids)}), but none of the rig's "
            f"({_numbers(spec.id for spec in wanted)}); it is another bus, or another DBC",
        )
    elif unexplained:
        yield "missing", f"no {_names(list(unexplained))}; check that the sender is on this bus"


def _names(specs: list[MessageSpec]) -> str:
    return ", ".join(spec.name for spec in specs[:6]) + (", …" if specs[6:] else "")


def _numbers(ids: Iterable[int]) -> str:
    """As candump prints them."""
    numbers = [f"{i & ID_MASK:0{8 if i & EXTENDED else 3}X}" for i in sorted(ids)]
    return ", ".join(numbers[:6]) + (", …" if numbers[6:] else "")
