"""Which signals of a DBC may be which inputs and outputs, going by names and units."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from cantools.database.can import Message, Signal

from hil.core.names import INPUTS, OUTPUTS
from hil.core.units import quantity_of
from hil.starter.known import KNOWN


@dataclass(frozen=True)
class Found:
    bus: str
    message: Message
    signal: Signal

    @property
    def label(self) -> str:
        return f"{self.message.name}.{self.signal.name}"


@dataclass(frozen=True)
class Tracks:
    """A radar's list: like messages, each with one object."""

    bus: str
    pattern: str
    messages: list[Message]
    signals: dict[str, str]  # by key of [radar]


@dataclass(frozen=True)
class _Clue:
    """Patterns over a name's words, which are in lower case with a space before each."""

    signal: str  # the signal's name must have this
    both: str = ""  # message and signal together must have this
    likely: str = "$^"
    never: str = "$^"
    unitless: bool = False  # a signal with no unit is accepted
    bits: range = range(1, 2)  # the lengths that a switch may have


_COMMAND = r" (cmd|command|req|request|rq|demand)\b|soll"
_NOT_MEASURED = (
    _COMMAND + r"| (set|lim|max|min|target|desired|lockout|rx)|wunsch|regel|grenze|setpt"
)
_OTHER_CAR = r" (lead|rel|obj|track|cluster|radar|v2v|ahead|peer|valid|threat|thrt)"
_ROAD = r" (ui|rsa|tsr|spdval|sign|nav|gps)"  # signs, maps and what is shown of them
_SIDEWAYS = r" (lat|y\b|z\b|yaw|vert|steer)|quer"
_SPEED = r" (speed|spd|vel|v\b)|geschw"
_ACCEL = r" (accel|acc\b|ax\b)|beschl"
_RANGE = r" (range|rng|dist|gap)|abstand"
_RATE = r" (range rate|rel\w* (speed|spd|vel)|closing|v ?rel)"
_BRAKE = r" (brake|brk)|brems"
_THROTTLE = r" (throttle|gas|accelerator|accel (pdl|pedal))|fahrpedal"
# Parts that turn, brake or measure a distance too, but are not the car's drive or its radar.
_AUXILIARY = (
    r" (\w*pump\w*|fan|blower|compr\w*|turbo\w*|starter|gen\w*|alternator|wiper|wind|oil|trailer"
    r"|park\w*|prk|pbrake|epb|hand\w*|hold|pto|shaft|retarder|clutch|trip|fuel|camera)\b|luefter"
)
_AUTOMATIC = r" (computer|auto\w*|aeb|fcw|collision|pre|es|q bit|hud|dash|lights?|lamp|test)\b"
_BOOKKEEPING = r" (counter|cntr|checksum|crc|enbl|enable|fault|type|magic|reserved|ignore|park)"

_INPUTS = {
    "speed": _Clue(
        _SPEED,
        likely=r" (veh|ego)|^ speed$|radgeschw",
        never=rf"{_NOT_MEASURED}|{_OTHER_CAR}|{_SIDEWAYS}|{_ROAD}"
        r"| (cruise|calc|acc|scc|thresh|dis|diff)",
    ),
    "accel": _Clue(
        _ACCEL,
        likely=r" (long|lon\b|x\b|ax\b|ego)|laengs",
        never=rf"{_NOT_MEASURED}|{_OTHER_CAR}|{_SIDEWAYS}|{_ROAD}| (range|net)|folge"
        r"| (acc|scc|das|cruise|aeb|tsk)\b",
    ),
    "range": _Clue(
        _RANGE,
        both=r" (lead|front|radar|obj|target|acc\b)",
        likely=r" (long|front|high res)",
        never=rf"{_SIDEWAYS}| (rear|set|valid|odo|stop|travel|des|lane|lc\b|sign|hud)|soll|anhalt",
    ),
    "range_rate": _Clue(
        _RATE, likely=r" (lead|front)", never=rf"{_SIDEWAYS}| (rear|valid|wheel|whl|axle)"
    ),
    "lead_accel": _Clue(_ACCEL, both=r" (lead|v2v)\b", likely=r" lead\b", never=_SIDEWAYS),
    "engine_speed": _Clue(
        r" (eng\w*|motor) (rpm|speed|spd)( \d+)?$|^ rpm$|(^ mo|motor) ?drehzahl",
        likely=r" eng|drehzahl 0",
        never=_NOT_MEASURED + r"| (idle|ref|dis|motor rpm)|gradient",
    ),
    "brake_torque": _Clue(
        "", both=_BRAKE, likely=r" act", never=rf"{_NOT_MEASURED}| (motor|tsk|pla)\b"
    ),
    # A wrong guess here would let the car ignore its driver, so each name must end as expected.
    "driver_brake": _Clue(
        r" (brake|brk)( pedal| pdl)? (pressed|switch|sw|on|applied|driver act\w*|operator over\w*)$"
        r"| (driver braking|fahrer bremst)$|^ brake$",
        likely=r" (pressed|driver|fahrer)|^ brake module",
        never=rf"{_COMMAND}|{_AUTOMATIC}| (fluid|eng\w*|exh\w*|regen\w*|emerg\w*|e) brake",
        bits=range(1, 3),
    ),
    "driver_throttle": _Clue(
        r" (gas|accel\w*|throttle)( pedal| pdl)? (pressed|driver act\w*|operator over\w*)$"
        r"| (gas|accel\w*|throttle) (pedal|pdl)( pos\w*)?( 1)?$| pedal gas$|^ throttle$",
        both=r" (pedal|pdl|pressed|driver|operator)",
        likely=r" (pressed|driver|operator)",
        never=rf"{_COMMAND}|{_AUTOMATIC}| (alt|lta|interceptor|sensor|remote|obd)\b",
        bits=range(1, 17),
    ),
    "engage": _Clue(
        r" (cruise|crz|acc)( control| ctrl)? (active|activated|engaged|enabled)$|^ engage$",
        likely=r" (active|engage)|^ pcm cruise",
        never=rf"{_COMMAND}|{_AUTOMATIC}| (brake|brk) cruise",
        bits=range(1, 3),
    ),
}
_OUTPUTS = {
    "accel": _Clue(_ACCEL, _COMMAND, r" (cmd|acc)\b", rf"{_SIDEWAYS}| (lim|alt|grad|v2v)"),
    "throttle": _Clue("", f"(?=.*({_THROTTLE}| accel cmd))(?=.*({_COMMAND}))", r" (pedal|pdl)",
                      _BOOKKEEPING + "| (torque|brake)", True),
    "brake": _Clue(_BRAKE, _COMMAND, r" (pedal|pdl)", _BOOKKEEPING + "| torque", True),
    "brake_torque": _Clue(_BRAKE, _COMMAND, r" torque", _BOOKKEEPING),
    "motor_current": _Clue("", r" (set|cmd|command)\b", never=r" (brake|handbrake|rel|lim)"),
    "brake_current": _Clue("", r"(?=.* brake)(?=.* (set|cmd|command)\b)", never=" (rel|lim)"),
}  # fmt: skip
_TRACK = {
    "range": (_RANGE, rf"{_SIDEWAYS}| (rate|accel|mode)"),
    "range_rate": (f"{_RATE}|{_SPEED}", _SIDEWAYS),
    "lateral": (r" (lat\w* (dist|pos|off)|dist lat)", "$^"),
    "angle": (r" (angle|azimuth)", " rate"),
    "valid": (r" (valid|status|state)$", "$^"),
}
_FEWEST_TRACKS = 4


def words(name: str) -> str:
    parts = re.findall(r"V2V|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    return "".join(f" {part.lower()}" for part in parts)


def guess_inputs(signals: Sequence[Found]) -> dict[str, list[Found]]:
    """The candidates for each input, best first."""
    found = {n: _rank(signals, clue, INPUTS[n].quantity) for n, clue in _INPUTS.items()}
    for name, labels in KNOWN.items():
        known = [each for label in labels for each in signals if each.label == label]
        found[name] = known + [each for each in found[name] if each.label not in labels]
    # A range and its rate belong together.
    paired = {id(each.message) for each in found["range_rate"]}
    found["range"].sort(key=lambda each: id(each.message) not in paired)
    beside = [each.message for each in found["range"][:1]]
    found["range_rate"].sort(key=lambda each: each.message not in beside)
    if not beside:
        found["range_rate"] = []
    return found


def guess_outputs(signals: Sequence[Found]) -> dict[str, list[Found]]:
    return {n: _rank(signals, clue, OUTPUTS[n].quantity) for n, clue in _OUTPUTS.items()}


def _rank(signals: Sequence[Found], clue: _Clue, quantity: str | None) -> list[Found]:
    scored = []
    for each in signals:
        unit, length = each.signal.unit or "", each.signal.length
        if quantity is None:
            fits = length in clue.bits and quantity_of(unit) in (None, "ratio")
        else:
            fits = length > 1 and (quantity_of(unit) == quantity or (clue.unitless and not unit))
        own = words(each.signal.name)
        both = words(each.message.name) + own
        if (
            fits
            and re.search(clue.signal, own)
            and re.search(clue.both, both)
            and not re.search(clue.never, both)
            and not re.search(_AUXILIARY, both)
        ):
            score = sum(bool(re.search(clue.likely, text)) for text in (own, both))
            scored.append((-score, not unit, each))
    return [each for *_, each in sorted(scored, key=lambda entry: entry[:2])]


def guess_tracks(buses: dict[str, list[Message]]) -> Tracks | None:
    found = []
    for bus, messages in buses.items():
        families: dict[tuple[str, tuple[tuple[str, str], ...]], list[Message]] = defaultdict(list)
        for message in messages:
            keys = _track_signals(message)
            if "range" in keys and "range_rate" in keys:
                stem = re.sub(r"\d[\da-fA-F]*$", "", message.name)
                families[stem, tuple(keys.items())].append(message)
        for (_, family_keys), family in families.items():
            pattern = os.path.commonprefix([m.name for m in family]) + "*"  # noqa: RUF071
            matched = [message for message in messages if fnmatchcase(message.name, pattern)]
            if len(family) >= _FEWEST_TRACKS and len(matched) == len(family):
                found.append(Tracks(bus, pattern, family, dict(family_keys)))
    return max(found, key=lambda tracks: len(tracks.messages), default=None)


def _track_signals(message: Message) -> dict[str, str]:
    keys: dict[str, str] = {}
    for key, (wanted, never) in _TRACK.items():
        for signal in message.signals:
            name = words(signal.name)
            if re.search(wanted, name) and not re.search(never, name):
                keys.setdefault(key, signal.name)
    if "lateral" in keys:
        keys.pop("angle", None)
    return keys


def companion(message: Message, pattern: str) -> str | None:
    """The first of a message's signals whose words match."""
    return next((s.name for s in message.signals if re.search(pattern, words(s.name))), None)
