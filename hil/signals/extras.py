"""Binds what is sent beside the outputs: keep-alive messages, fixed frames and device classes."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from cantools.database.can import Message, Signal

from hil.core.errors import HilError, suggest, warn
from hil.core.frame import CLASSIC_LENGTH, EXTENDED, FD_LENGTHS, LARGEST_STANDARD_ID
from hil.core.names import DRIVES
from hil.devices.registry import make_device
from hil.rig import bus_config
from hil.rig.device_config import DeviceEntry, FixedFrame
from hil.rig.schema import Rig
from hil.signals.catalog import Catalog
from hil.signals.encode import raw_values
from hil.signals.message_spec import BoundSignal, MessageSpec

_ONLY_FOR_SENDING = ("when", "braking_below", "idle_for")


class BoundDevice(NamedTuple):
    """An entry of `[devices]`, with the messages and signals that its class declares."""

    name: str
    bus: str
    entry: DeviceEntry
    sends: dict[str, MessageSpec]
    reads: dict[str, BoundSignal]


def bus_of(rig: Rig, given: str | None, key: str) -> str:
    """The bus of an entry that names no message of a DBC."""
    if given is None and len(rig.buses) == 1:
        return next(iter(rig.buses))
    if given is None or given not in rig.buses:
        problem = "missing" if given is None else f"no bus '{given}'"
        raise HilError(f"{key}.bus: {problem}; {suggest(given or '', rig.buses)}")
    return given


def bind_idle(bound: BoundSignal, output: bus_config.Output) -> None:
    key, name = f"outputs.{bound.name}", bound.signal.name
    if output.idle is not None:
        bound.idle = raw_values(bound.spec, {name: output.idle}, f"{key}.idle")[name]
        bound.idle_below = output.idle_below
        _warn_if_idle_drives(bound, bound.idle, key)
    elif output.idle_below is not None:
        raise HilError(f"{key}.idle_below: needs `idle`; give the value to send")


def _warn_if_idle_drives(bound: BoundSignal, raw: float, key: str) -> None:
    """The gate lets an idle value pass at any time. Out of range, it is no command."""
    value = raw * bound.gain + bound.bias
    least = 0.0 if bound.signal.is_float else abs(bound.gain) / 2
    drives = bound.name in DRIVES and value > least and bound.low <= raw <= bound.high
    if drives or (bound.name == "enable" and math.isclose(value, 1)):
        warn(
            f"{key}.idle: is an ordinary command of {value:g} (SI), and is sent while the bridge "
            "is not in control; make sure that the device takes it as no command"
        )


def bind_periodic(rig: Rig, catalog: Catalog) -> Iterator[tuple[str, MessageSpec]]:
    """Each message that goes out although it carries no output, with its key."""
    for pattern, rules in rig.messages.items():
        key = f"messages.{pattern}"
        for name in catalog.names(rules.bus) if rules.keep_alive else ():
            if fnmatchcase(name, pattern):
                spec = catalog.spec(name, rules.bus, key)
                if not spec.cycle:
                    raise HilError(f"{key}.period: missing, and the DBC gives no cycle time")
                if spec.rules.keep_alive:
                    yield f"{key}.keep_alive", spec
    for name, frame in rig.frames.items():
        yield f"frames.{name}", _fixed_spec(rig, name, frame)


def bind_devices(rig: Rig, catalog: Catalog) -> Iterator[BoundDevice]:
    for name, entry in rig.devices.items():
        key = f"devices.{name}"
        bus = bus_of(rig, entry.bus, key)
        if entry.handler:
            device = make_device(name, entry)
            sends = {message: catalog.spec(message, bus, key) for message in device.sends}
            reads = {
                signal: catalog.bind_signal(
                    f"{key}.{signal}", bus_config.Input(signal=signal, bus=bus), None, key
                )
                for signal in device.reads
            }
            yield BoundDevice(name, bus, entry, sends, reads)
        elif entry.options:
            raise HilError(f"{key}.options: are for a device class; name one in `handler`")
        else:
            yield BoundDevice(name, bus, entry, {}, {})


def check_identifiers(
    extras: Iterable[tuple[str, MessageSpec]], used: Iterable[MessageSpec]
) -> None:
    """Nothing may go out under the identifier of an input, an output or another extra."""
    taken = {(spec.bus, spec.id): spec.name for spec in used}
    for key, spec in extras:
        if (spec.bus, spec.id) in taken:
            raise HilError(
                f"{key}: the rig already reads or sends identifier {spec.id & ~EXTENDED:#x} on "
                f"bus {spec.bus}, as {taken[spec.bus, spec.id]}; remove one of the two"
            )
        taken[spec.bus, spec.id] = spec.name


def warn_of_unused(
    entries: Mapping[str, bus_config.Message], received: list[MessageSpec], sent: list[MessageSpec]
) -> None:
    for pattern, rules in entries.items():
        if any(fnmatchcase(spec.name, pattern) for spec in sent):
            continue
        if not any(fnmatchcase(spec.name, pattern) for spec in received):
            warn(
                f"messages.{pattern}: has no effect, because nothing is bound to such a message; "
                "to send it all the same, add keep_alive = true"
            )
        elif idle := [k for k in (*_ONLY_FOR_SENDING, "send") if k in rules.model_fields_set]:
            warn(f"messages.{pattern}.{idle[0]}: has no effect on a message that is only received")


def _fixed_spec(rig: Rig, name: str, frame: FixedFrame) -> MessageSpec:
    """As a message with one constant for each byte, to be sent and checked like any other."""
    key = f"frames.{name}"
    bus = bus_of(rig, frame.bus, key)
    try:
        data = bytes.fromhex(frame.data)
    except ValueError:
        raise HilError(f'{key}.data: write two hexadecimal digits a byte, as in "02 3E"') from None
    if len(data) not in FD_LENGTHS or (len(data) > CLASSIC_LENGTH and not rig.buses[bus].fd):
        raise HilError(f"{key}.data: no frame on bus {bus} has {len(data)} bytes")
    long = frame.id > LARGEST_STANDARD_ID
    if long and frame.extended is False:
        raise HilError(f"{key}.id: {frame.id:#x} does not fit in 11 bits; remove `extended`")
    constants = {f"byte_{n}": float(byte) for n, byte in enumerate(data)}
    signals = [Signal(signal, 8 * n, 8) for n, signal in enumerate(constants)]
    message = Message(frame.id, name, len(data), signals, is_extended_frame=frame.extended or long)
    rules = bus_config.Message(constants=constants, period=frame.period, keep_alive=True)
    return MessageSpec(bus, message, rules)
