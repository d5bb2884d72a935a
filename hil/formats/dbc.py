"""DBC files, usable for their valid messages even where cantools refuses the whole."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from cantools.database.can import Database, Message

from hil.core.errors import HilError, warn
from hil.core.frame import EXTENDED
from hil.formats.dbc_repairs import DIGIT_PREFIX, repair
from hil.formats.dbc_signals import drop_unsound
from hil.formats.dbc_statements import (
    NO_SEMICOLON,
    DbcStatement,
    excerpt,
    message_name,
    out_of_range,
    signal_name,
    split_statements,
)
from hil.formats.text import MEGABYTE, read_text

MAX_DBC_BYTES = 16 * MEGABYTE

# Without one of these a message would decode wrongly. All else only annotates it.
_LAYOUT = ("BO_", "SG_", "SIG_VALTYPE_", "SG_MUL_VAL_")
_FLOAT_SIZED = re.compile(r"\|\s*(32|64)\s*@")
_J1939 = re.compile(r'\s*(BA_|BA_DEF_DEF_)\s+"ProtocolType"\s+"([^"]*)"')
_BRANCH = re.compile(r"\s*SG_\s+\w+\s+m\d+M?\s*:")
_SPARE_SIGNALS = "VECTOR__INDEPENDENT_SIG_MSG"  # CANdb++ keeps unused signals here


@dataclass(frozen=True)
class Dbc:
    path: Path
    messages: dict[str, Message]  # the sound ones
    defects: dict[str, str]  # name → "line N: reason"
    signal_defects: dict[str, dict[str, str]]  # by message: the same for the signals left out


def load_dbc(path: Path) -> Dbc:
    """Read a DBC file, with one warning that names whatever had to be skipped."""
    found = _salvage(read_text(path, MAX_DBC_BYTES))
    if not found.messages and not found.defects:
        raise HilError(
            f"{path}: no message (BO_) found; give a DBC file. "
            "`cantools convert` makes one from ARXML, KCD or SYM"
        )
    notes = [f"skipped message {name} ({why})" for name, why in found.defects.items()]
    notes += [
        f"skipped signal {message}.{name} ({why})"
        for message, lost in found.signal_defects.items()
        for name, why in lost.items()
    ]
    notes += [f"line {line}: {what}" for line, what in sorted(found.notes.items())]
    if notes:
        more = f"; and {len(notes) - 12} more" if len(notes) > 12 else ""
        warn(f"{path}: {'; '.join(notes[:12])}{more}. Its other content is usable")
    return Dbc(path, dict(found.messages), dict(found.defects), dict(found.signal_defects))


class _Salvage:
    """What a DBC's text yields. Halving what fails to parse finds each defect in few parses."""

    def __init__(self, text: str) -> None:
        self.messages: dict[str, Message] = {}
        self.defects: dict[str, str] = {}
        self.signal_defects: dict[str, dict[str, str]] = {}
        self.notes: dict[int, str] = {}
        self._lost: dict[int | None, dict[str, str]] = defaultdict(dict)  # signals, by owner
        self._definitions: list[DbcStatement] = []
        self._groups: dict[int | None, list[DbcStatement]] = defaultdict(list)

        statements = split_statements(text)
        if not any(statement.keyword == "BO_" for statement in statements):
            return
        written = [statement.text for statement in statements]
        self.notes = repair(statements)
        protocol = {found[1]: str(found[2]) for found in map(_J1939.match, written) if found}
        self._j1939 = "J1939" in protocol.get("BA_", protocol.get("BA_DEF_DEF_", "")).upper()
        for statement in statements:
            if statement.keyword not in ("VERSION", "NS_", "BS_"):
                self._groups[statement.owner].append(statement)
        self._screen()
        sound = not (self.defects or self._lost) and written == [each.text for each in statements]
        parsed = _parse(text) if sound else ""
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
            for statement in list(group) if headers else ():
                if not (reason := out_of_range(statement)):
                    continue
                if statement.keyword == "BO_":
                    self._reject(statement, statement, reason)
                    break
                self._lose(statement, reason)
                group.remove(statement)
        for first, *others in named.values():
            for other in others:
                self._reject(other, other, f"line {first.line} has the same name; rename one")
                self._groups.pop(first.owner, None)

    def _reject(self, header: DbcStatement, culprit: DbcStatement, reason: str) -> None:
        self.defects.setdefault(_plain(message_name(header)), f"line {culprit.line}: {reason}")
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

    def _try(self, statements: list[DbcStatement]) -> list[Message] | str:
        # Signals must follow their header directly, so the layout goes first.
        ordered = sorted(statements, key=lambda each: each.keyword not in ("BO_", "SG_"))
        return _parse("\n".join(['VERSION ""', *(s.text for s in ordered + self._definitions), ""]))

    def _halve(self, groups: list[list[DbcStatement]]) -> list[Message]:
        parsed = self._try([statement for group in groups for statement in group])
        if not isinstance(parsed, str):
            return parsed
        if len(groups) > 1:
            return self._halve(groups[: len(groups) // 2]) + self._halve(groups[len(groups) // 2 :])
        return self._salvage_message(groups[0]) if groups else []

    def _salvage_message(self, group: list[DbcStatement]) -> list[Message]:
        """One message, without the statements that cantools refuses."""
        layout = [statement for statement in group if statement.keyword in _LAYOUT]
        layout.sort(key=lambda statement: _LAYOUT.index(statement.keyword))
        if not layout or layout[0].keyword != "BO_":
            self._sift([], group)
            return []
        header, *others = layout
        if isinstance(parsed := self._try([header]), str):
            self._reject(header, header, f"{parsed} in `{excerpt(header)}`; correct that line")
            return []
        layout = [header, *self._sift([header], others)]
        rest = [
            each
            for each in group
            if each.keyword not in _LAYOUT and not self._describes_lost_signal(each)
        ]
        parsed = self._try(layout + self._sift(layout, rest))
        if isinstance(parsed, str):
            self._reject(header, header, f"{parsed}; correct this message")
            return []
        return parsed

    def _describes_lost_signal(self, annotation: DbcStatement) -> bool:
        """It describes a signal that is already left out."""
        words = annotation.text.split(maxsplit=6)[:6]
        return any(name in words for name in self._lost[annotation.owner])

    def _lose(self, culprit: DbcStatement, reason: str) -> None:
        """Leave out the signal of a bad layout statement. If it is unclear, all candidates."""
        signals = [each for each in self._groups[culprit.owner] if each.keyword == "SG_"]
        names = [signal_name(culprit)]
        if culprit.keyword != "SG_" and names[0] not in map(signal_name, signals):
            suspect = _FLOAT_SIZED if culprit.keyword == "SIG_VALTYPE_" else _BRANCH
            names = [signal_name(each) for each in signals if suspect.search(each.text)]
        for name in names:
            self._lost[culprit.owner].setdefault(name, f"line {culprit.line}: {reason}")

    def _sift(self, base: list[DbcStatement], extras: list[DbcStatement]) -> list[DbcStatement]:
        """Those of `extras` that parse after `base`. The others are noted."""
        if not extras or not isinstance(reason := self._try(base + extras), str):
            return extras
        if len(extras) == 1:
            (culprit,) = extras
            if base and culprit.keyword in _LAYOUT:
                self._lose(culprit, f"{reason} in `{excerpt(culprit)}`; correct that line")
            else:
                self.notes[culprit.line] = f"skipped `{excerpt(culprit)}` ({reason})"
            return []
        kept = self._sift(base, extras[: len(extras) // 2])
        return kept + self._sift(base + kept, extras[len(extras) // 2 :])

    def _admit(self, message: Message) -> None:
        owner = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        group, lost = self._groups[owner], self._lost[owner]
        lines = {signal_name(each): each.line for each in group if each.keyword == "SG_"}
        branches = {signal_name(each) for each in group if _BRANCH.match(each.text)}
        for signal in message.signals:
            if signal.name in branches and not signal.multiplexer_ids:
                signal.multiplexer_ids = [0]  # cantools forgets a page that has no multiplexer
        for name, reason in drop_unsound(message, set(lost)).items():
            lost[name] = f"line {lines.get(name, 1)}: {reason}"
        _restore_names(message)
        if message.name in self.messages or message.name in self.defects:
            self.messages.pop(message.name, None)
            line = group[0].line if group else 1
            self.defects[message.name] = f"line {line}: another message has this name; rename one"
            return
        if message.is_extended_frame and (self._j1939 or message.protocol == "j1939"):
            message.protocol, message.unused_bit_pattern = "j1939", 0xFF
        else:
            message.protocol = None
        self.messages[message.name] = message
        if lost:
            self.signal_defects[message.name] = {_plain(name): why for name, why in lost.items()}


def _plain(name: str) -> str:
    return name.replace(DIGIT_PREFIX, "")


def _restore_names(message: Message) -> None:
    message.name = _plain(message.name)
    if any(signal.name.startswith(DIGIT_PREFIX) for signal in message.signals):
        for signal in message.signals:
            signal.name = _plain(signal.name)
            signal.multiplexer_signal = _plain(signal.multiplexer_signal or "") or None
        message.refresh(strict=False)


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
