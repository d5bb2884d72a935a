"""Errors in a DBC's text whose meaning is certain. They are corrected before cantools reads it."""

import re
from collections.abc import Iterator

from hil.core.frame import EXTENDED, ID_MASK, LARGEST_STANDARD_ID
from hil.formats.dbc_statements import DbcStatement, message_name, signal_name

DIGIT_PREFIX = "hil_digit_"  # cantools refuses a name that begins with a digit
_BARE_DECIMAL = re.compile(r'"[^"]*"|(?<![\w.])(\.\d)')
_MARK = re.compile(r"(\s*SG_\s+\w+\s+)(\w+)(\s*:)")


def repair(statements: list[DbcStatement]) -> dict[int, str]:
    """Changes the statements. Returns, by line, the corrections that the user should hear of."""
    notes: dict[int, str] = {}
    groups: dict[int, list[DbcStatement]] = {}
    for statement in statements:
        if statement.owner is not None:
            groups.setdefault(statement.owner, []).append(statement)
        if statement.keyword == "SG_" or statement.keyword.startswith("BA_"):
            statement.text = _prefixed(_BARE_DECIMAL, "0", statement.text)
    for owner, group in groups.items():
        if LARGEST_STANDARD_ID < owner <= ID_MASK:
            notes |= _mark_extended(owner, group)
        notes |= _correct_marks([each for each in group if each.keyword == "SG_"])
        _prefix_names(group)
    return notes


def _mark_extended(owner: int, group: list[DbcStatement]) -> Iterator[tuple[int, str]]:
    for statement in group:
        statement.owner = owner | EXTENDED
        if statement.keyword != "SG_":
            number = str(statement.owner)
            statement.text = re.sub(rf"(?<=\s)0*{owner}\b", number, statement.text, count=1)
        if statement.keyword == "BO_":
            name = message_name(statement)
            yield (
                statement.line,
                f"{name} has a long identifier, which is read as extended",
            )


def _correct_marks(signals: list[DbcStatement]) -> Iterator[tuple[int, str]]:
    """A bare `m` is the multiplexer where pages lack one. Anywhere else it means nothing."""
    marked = [(each, found[2]) for each in signals if (found := _MARK.match(each.text))]
    marks = [mark for _, mark in marked]
    lacking = "M" not in marks and marks.count("m") == 1 and len(marks) > 1
    for statement, mark in marked:
        if mark == "m":
            statement.text = _MARK.sub(r"\1M\3" if lacking else r"\1\3", statement.text, count=1)
            meaning = "read as M" if lacking else "ignored"
            yield statement.line, f"the mark m of {signal_name(statement)} is {meaning}"


def _prefix_names(group: list[DbcStatement]) -> None:
    names = [message_name(each) for each in group if each.keyword == "BO_"]
    names += [signal_name(each) for each in group if each.keyword == "SG_"]
    for name in {name for name in names if re.fullmatch(r"\d+[A-Za-z_]\w*", name)}:
        word = re.compile(rf'"[^"]*"|(?<=\s)({name})(?=[\s:;])')
        for statement in group:
            statement.text = _prefixed(word, DIGIT_PREFIX, statement.text)


def _prefixed(pattern: re.Pattern[str], prefix: str, text: str) -> str:
    """Put `prefix` before each match of the pattern's group. Its other matches are strings."""
    return pattern.sub(lambda found: prefix + found[1] if found[1] else found[0], text)
