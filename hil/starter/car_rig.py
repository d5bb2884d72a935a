"""The text of a rig for a user's DBCs. Every binding in it is a guess, and says so."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from cantools.database.can import Message

from hil.core.terminal import printable
from hil.formats.dbc import load_dbc
from hil.starter.guess import Found, Tracks, companion, guess_inputs, guess_outputs, guess_tracks
from hil.starter.known import KNOWN

_HEAD = """\
#:schema ./rig.schema.json
# Each line marked CONFIRM is a guess from names and units alone. Check its meaning, unit and sign
# against the car, then delete the mark. Until you bind outputs, this rig refuses to run.
format = 1
extends = "rig.toml"
title = "My law on my car"

[scenario]
followers = 1
"""
_REQUIRED = ("speed", "range")
_DRIVER = ("driver_brake", "driver_throttle", "engage")
_OUTPUT_SETS = (
    ("accel",),
    ("throttle", "brake_torque"),
    ("throttle", "brake"),
    ("motor_current", "brake_current"),
)
_HINTS = {
    "range_rate": "must be negative when closing, or else add scale = -1",
    "driver_throttle": "must be 0 with the foot off, also under cruise control",
    "engage": "the bridge drives while this is on",
}


def car_rig(dbcs: Sequence[Path], folder: Path) -> str:
    paths = {f"can{n}": path for n, path in enumerate(dict.fromkeys(dbcs))}
    buses = {bus: list(load_dbc(path).messages.values()) for bus, path in paths.items()}
    tracks = guess_tracks(buses)
    in_tracks = {id(message) for message in tracks.messages} if tracks else set()
    signals = [
        Found(bus, message, signal)
        for bus, messages in buses.items()
        for message in messages
        if id(message) not in in_tracks
        for signal in message.signals
    ]
    names = Counter(message.name for messages in buses.values() for message in messages)
    shared = {name for name, count in names.items() if count > 1}
    inputs = guess_inputs(signals)
    if tracks:
        del inputs["range"], inputs["range_rate"]
    outputs = guess_outputs(signals)
    chosen = next((keys for keys in _OUTPUT_SETS if all(outputs[key] for key in keys)), ())
    outputs = {name: outputs[name] for name in chosen}

    lines = [_HEAD]
    for bus, path in paths.items():
        lines += _bus(bus, path, folder, buses[bus])
    lines += ["[inputs]", *_inputs(inputs, shared), ""]
    lines += _radar(tracks) if tracks else []
    lines += ["[outputs]", *_outputs(outputs, shared), ""]
    used = [found[0].message for found in (*inputs.values(), *outputs.values()) if found]
    messages = {message.name: message for message in used}
    for name, message in (
        messages | ({tracks.pattern: tracks.messages[0]} if tracks else {})
    ).items():
        lines += _integrity(name, message)
    return "\n".join(lines)


def _quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _remark(text: str) -> str:
    """Text from a DBC must not end its comment, and so become a key."""
    return " ".join(printable(text).split())[:160]


def _bus(name: str, path: Path, folder: Path, messages: list[Message]) -> Iterator[str]:
    file = path.resolve()
    if file.is_relative_to(folder.resolve().parent):
        file = Path(os.path.relpath(file, folder.resolve()))
    yield f"[bus.{name}]"
    yield 'interface = "socketcan" # CONFIRM: any python-can interface'
    yield f'channel = "{name}" # CONFIRM'
    if any(message.is_fd or message.length > 8 for message in messages):
        yield "fd = true # CONFIRM: the DBC has CAN FD messages"
    yield f"dbc = [{_quote(file.as_posix())}]\n"


def _binding(name: str, found: list[Found], shared: set[str], valid: str | None = None) -> str:
    best, *others = found
    keys = {"signal": best.label, "valid": valid, "bus": best.message.name in shared and best.bus}
    given = [f"{key} = {_quote(value)}" for key, value in keys.items() if value]
    if codes := KNOWN.get(name, {}).get(best.label):
        given.append(f"on_values = {list(codes)}")
    value = f"{{ {', '.join(given)} }}" if given[1:] else _quote(best.label)
    unit = best.signal.unit or ("a switch" if name in _DRIVER else "no unit; check scale")
    notes = [unit, _HINTS.get(name), others and "or " + ", ".join(o.label for o in others[:2])]
    return f"{name} = {value} # CONFIRM: {_remark('; '.join(str(n) for n in notes if n))}"


def _inputs(inputs: dict[str, list[Found]], shared: set[str]) -> Iterator[str]:
    for name, found in inputs.items():
        if found:
            message, signal = found[0].message, found[0].signal
            flags = [f"{signal.name}_valid".lower(), *(["valid", "locked"] * (name == "range"))]
            valid = next((s.name for s in message.signals if s.name.lower() in flags), None)
            yield _binding(name, found, shared, valid)
        elif name in _REQUIRED:
            yield f'# {name} = "MESSAGE.Signal" # needed, but no signal looks like it'
        elif name == "range_rate":
            yield f'# {name} = "MESSAGE.Signal" # estimated without it; no signal looks like it'
        elif name in _DRIVER:
            yield f'# {name} = "MESSAGE.Signal" # bind it before you arm; no signal looks like it'


def _radar(tracks: Tracks) -> Iterator[str]:
    yield "[radar]"
    yield f'bus = "{tracks.bus}"'
    yield f"messages = {_quote(tracks.pattern)} # CONFIRM: {len(tracks.messages)} tracks"
    for key, name in tracks.signals.items():
        unit = tracks.messages[0].get_signal_by_name(name).unit or "no unit"
        yield f"{key} = {_quote(name)} # CONFIRM: {_remark(unit)}"
    yield ""


def _outputs(outputs: dict[str, list[Found]], shared: set[str]) -> Iterator[str]:
    yield "# These move the car, so they are commented out. Take the # away once you are sure."
    for name, found in outputs.items():
        yield "# " + _binding(name, found, shared)
    messages = {found[0].message.name: found[0].message for found in outputs.values()}
    flags = {name: companion(m, r" (enable|enbl|active)\b") for name, m in messages.items()}
    if enables := [_quote(f"{name}.{flag}") for name, flag in flags.items() if flag]:
        yield f"# enable = [{', '.join(enables)}] # CONFIRM"
    if "motor_current" in outputs:
        yield '# Currents need kind = "electric" in [vehicle].'
    if not outputs:
        yield '# accel = "MESSAGE.Signal" # or throttle and brake; no signal looks like a command'


def _integrity(name: str, message: Message) -> Iterator[str]:
    counter = companion(message, r" (counter|cntr|alive|bz)\b|rolling count")
    checksum = companion(message, r" (checksum|crc|chksum)\b")
    if counter or checksum:
        yield f"# [messages.{_quote(name)}]"
        if counter:
            yield f"# counter = {_quote(counter)} # CONFIRM"
        if checksum:
            yield f'# checksum = {{ signal = {_quote(checksum)}, scheme = "?" }} # CONFIRM'
        yield ""
