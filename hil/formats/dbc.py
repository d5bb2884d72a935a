"""DBC files, usable for their sound messages even where cantools refuses the whole."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from cantools.database.can import Database, Message

from hil.core.errors import HilError, warn
from hil.core.frame import EXTENDED
from hil.formats.dbc_statements import NO_SEMICOLON, Statement, message_name, split_statements
from hil.formats.text import MEGABYTE, read_text

MAX_DBC_BYTES = 16 * MEGABYTE

# Without one of these a message would decode wrongly. All else only annotates it.
_LAYOUT = ("BO_", "SG_", "SIG_VALTYPE_", "SG_MUL_VAL_")
_SWITCH = re.compile(r"\s*SG_\s+\w+\s+M\s*:")
_BRANCH = re.compile(r"\s*SG_\s+\w+\s+m\d+\s*:")
_SPARE_SIGNALS = "VECTOR__INDEPENDENT_SIG_MSG"  # CANdb++ keeps unused signals here


@dataclass(frozen=True)
class Dbc:
    path: Path
    messages: dict[str, Message]  # the sound ones
    defects: dict[str, str]  # name → "line N: reason"


def load_dbc(path: Path) -> Dbc:
    """Read a DBC file, with one warning that names whatever had to be skipped."""
    found = _salvage(read_text(path, MAX_DBC_BYTES))
    if not found.messages and not found.defects:
        raise HilError(
            f"{path}: no message (BO_) found; give a DBC file. "
            "`cantools convert` makes one from ARXML, KCD or SYM"
        )
    notes = [f"skipped message {name} ({why})" for name, why in found.defects.items()]
    notes += [f"line {line}: {what}" for line, what in sorted(found.notes.items())]
    if notes:
        more = f"; and {len(notes) - 12} more" if len(notes) > 12 else ""
        warn(f"{path}: {'; '.join(notes[:12])}{more}. Its other content is usable")
    return Dbc(path, dict(found.messages), dict(found.defects))


class _Salvage:
    """What a DBC's text yields. Halving what fails to parse finds each defect in few parses."""

    def __init__(self, text: str) -> None:
        self.messages: dict[str, Message] = {}
        self.defects: dict[str, str] = {}
        self.notes: dict[int, str] = {}
        self._definitions: list[Statement] = []
        self._groups: dict[int | None, list[Statement]] = defaultdict(list)

        statements = split_statements(text)
        if not any(statement.keyword == "BO_" for statement in statements):
            return
        for statement in statements:
            if statement.keyword not in ("VERSION", "NS_", "BS_"):
                self._groups[statement.owner].append(statement)
        self._screen()
        parsed = "" if self.defects else _parse(text)
        if isinstance(parsed, str):
            parsed = self._recover()
        for message in parsed:
            self._admit(message)

    def _screen(self) -> None:
        """Reject what cantools would silently overwrite or misread, or take all memory to build."""
        named = defaultdict(list)
        for owner, group in list(self._groups.items()):
            headers = [statement for statement in group if statement.keyword == "BO_"]
            if headers and message_name(headers[0]) == _SPARE_SIGNALS:
                del self._groups[owner]
                continue
            for header in headers:
                named[message_name(header)].append(header)
                if len(headers) > 1:
                    other = headers[header is headers[0]]
                    self._reject(
                        header,
                        header,
                        f"it shares its identifier with {message_name(other)} on line "
                        f"{other.line}; delete one of them",
                    )
            has_switch = any(_SWITCH.match(statement.text) for statement in group)
            for statement in group if headers else ():
                reason = _out_of_range(statement)
                if not has_switch and _BRANCH.match(statement.text):
                    reason = "this signal is multiplexed by none; mark the multiplexer with M"
                if reason:
                    self._reject(headers[0], statement, reason)
                    break
        for first, *others in named.values():
            for other in others:
                self._reject(other, other, f"line {first.line} has the same name; rename one")
                self._groups.pop(first.owner, None)

    def _reject(self, header: Statement, culprit: Statement, reason: str) -> None:
        self.defects.setdefault(message_name(header), f"line {culprit.line}: {reason}")
        self._groups.pop(header.owner, None)

    def _recover(self) -> list[Message]:
        for group in self._groups.values():
            for index, statement in enumerate(group):
                if statement.keyword not in NO_SEMICOLON and statement.text.rstrip()[-1] != ";":
                    group[index] = replace(statement, text=statement.text + ";")
                    self.notes[statement.line] = f"supplied the ';' that {statement.keyword} lacks"
        general = self._groups.pop(None, [])
        definitions = [each for each in general if each.keyword.startswith("BA_DEF")]
        self._definitions = self._sift([], definitions)
        self._sift([], [each for each in general if not each.keyword.startswith("BA_DEF")])
        return self._halve(list(self._groups.values()))

    def _try(self, statements: list[Statement]) -> list[Message] | str:
        # Signals must follow their header directly, so the layout goes first.
        ordered = sorted(statements, key=lambda each: each.keyword not in ("BO_", "SG_"))
        return _parse("\n".join(['VERSION ""', *(s.text for s in ordered + self._definitions), ""]))

    def _halve(self, groups: list[list[Statement]]) -> list[Message]:
        parsed = self._try([statement for group in groups for statement in group])
        if not isinstance(parsed, str):
            return parsed
        if len(groups) > 1:
            return self._halve(groups[: len(groups) // 2]) + self._halve(groups[len(groups) // 2 :])
        return self._mend(groups[0]) if groups else []

    def _mend(self, group: list[Statement]) -> list[Message]:
        spec = [statement for statement in group if statement.keyword in _LAYOUT]
        spec.sort(key=lambda statement: _LAYOUT.index(statement.keyword))
        if not spec or spec[0].keyword != "BO_":
            self._sift([], group)
            return []
        parsed = self._try(spec)
        if not isinstance(parsed, str):
            rest = [statement for statement in group if statement.keyword not in _LAYOUT]
            parsed = self._try(spec + self._sift(spec, rest))
        if not isinstance(parsed, str):
            return parsed
        culprit = spec[0]
        for count, statement in enumerate(spec, 1):
            if isinstance(reason := self._try(spec[:count]), str):
                culprit, parsed = statement, reason
                break
        self._reject(spec[0], culprit, f"{parsed} in `{_excerpt(culprit)}`; correct that line")
        return []

    def _sift(self, base: list[Statement], extras: list[Statement]) -> list[Statement]:
        """Those of `extras` that parse after `base`. The others are noted."""
        if not extras or not isinstance(reason := self._try(base + extras), str):
            return extras
        if len(extras) == 1:
            self.notes[extras[0].line] = f"skipped `{_excerpt(extras[0])}` ({reason})"
            return []
        kept = self._sift(base, extras[: len(extras) // 2])
        return kept + self._sift(base + kept, extras[len(extras) // 2 :])

    def _admit(self, message: Message) -> None:
        reason, signal = _flaw(message)
        if message.name in self.messages or message.name in self.defects:
            self.messages.pop(message.name, None)
            reason = "another message has the same name; rename one"
        if not reason:
            self.messages[message.name] = message
            return
        group = self._groups[message.frame_id | (EXTENDED if message.is_extended_frame else 0)]
        lines = [each.line for each in group if each.keyword == "BO_"]
        lines += [each.line for each in group if re.match(rf"\s*SG_\s+{signal}[\s:]", each.text)]
        self.defects[message.name] = f"line {lines[-1] if lines else 1}: {reason}"


# Keyed on the text, which costs far less to read than to parse, and cannot go stale.
_salvage = lru_cache(maxsize=16)(_Salvage)


def _parse(text: str) -> list[Message] | str:
    """The messages in a DBC's text, or why cantools refuses it."""
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets many kinds through
        reason = " ".join(str(error).split())
        if reason.startswith("Invalid syntax"):
            return "invalid syntax"
        if reason.startswith("unused"):
            return "no such signal"
        return f"unknown name {reason}" if isinstance(error, KeyError) else reason.rstrip(".")
    return database.messages


def _excerpt(statement: Statement) -> str:
    text = "".join(filter(str.isprintable, " ".join(statement.text[:200].split())))
    return text if len(text) <= 48 else text[:45] + "..."


def _out_of_range(statement: Statement) -> str:
    if statement.keyword == "BO_":
        if 0x7FF < (statement.owner or 0) < EXTENDED:
            return f"its identifier exceeds 11 bits; add {EXTENDED} to mark it as extended"
        length = re.search(r":\s*(\d+)", statement.text)
        if length and float(length[1]) > 64:
            return "it is longer than the 64 bytes of a CAN FD frame; correct its length"
    bits = statement.keyword == "SG_" and re.search(r":\s*(\d+)\s*\|\s*(\d+)", statement.text)
    if bits and max(float(bits[1]), float(bits[2])) > 512:
        return f"`{_excerpt(statement)}` lies outside any frame; correct its start and length"
    if statement.keyword == "SG_MUL_VAL_" and any(
        float(high) - float(low) > 65536
        for low, high in re.findall(r"\b(\d+)\s*-\s*(\d+)", statement.text)
    ):
        return "a multiplexer range spans more than 65536 values; narrow it"
    return ""


def _flaw(message: Message) -> tuple[str, str]:
    """Why a message is unsafe to encode or decode, if it is, and the signal to blame."""
    specs: dict[str, tuple[object, ...]] = {}
    for signal in message.signals:
        name = signal.name
        # One signal may be listed under several multiplexer values.
        spec = (signal.start, signal.length, signal.byte_order, signal.scale, signal.offset)
        if specs.setdefault(name, spec) != spec:
            return f"two signals are named {name}; rename one", name
        if signal.scale == 0 or not math.isfinite(signal.scale + signal.offset):
            return f"{name} has factor {signal.scale}, offset {signal.offset}; correct them", name
        if signal.is_float and signal.length not in (16, 32, 64):
            return f"{name} is a float of {signal.length} bits; make it 32 or 64", name
        if (signal.minimum or 0) > (signal.maximum or 0):
            return f"the minimum of {name} is above its maximum; correct its range", name
    try:
        message.refresh(strict=True)
    except Exception as error:
        blamed = re.match(r"The signals? (\w+)", str(error))
        reason = str(error).removesuffix(".").removesuffix(f" in message {message.name}")
        reason = reason[:1].lower() + reason[1:].replace("does not fit", "does not fit the frame")
        return f"{reason}; correct or delete that signal", blamed[1] if blamed else ""
    return "", ""
