"""A DBC file cut into statements, so that a damaged one can be found and left out."""

import re
from dataclasses import dataclass

from hil.core.frame import EXTENDED, ID_MASK

_KEYWORD = re.compile(
    r"\s*(VERSION|NS_|BS_|BU_|BO_|SG_|CM_|EV_|VAL_|VAL_TABLE_|BO_TX_BU_|BA_\w*|ENVVAR_DATA_"
    r"|SIG_\w+|SG_MUL_VAL_|SGTYPE_\w*|CAT_\w*)(?!\w)"
)
# These begin a statement even inside a string, whose closing quote must then be missing.
_SURE_START = re.compile(
    r'\s*(BO_ +\d+ +\w+ *:|SG_ +\w+ *\w* *: *\d+\||CM_ +(SG_|BO_|BU_|EV_|")|VAL_ +\d+ +\w+ +-?\d'
    r'|BA_\w* +(\w+ +)?"|SIG_VALTYPE_ +\d|SG_MUL_VAL_ +\d)'
)
_HEADER = re.compile(r"\s*\S+\s+(\S+)\s+([^\s:]+)\s*:\s*\d+\s+\w+\s*$")
_OWNER = re.compile(
    r'\s*(?:CM_\s+|BA_\s+"[^"]*"\s*)?'
    r"(?:BO_|SG_|VAL_|SIG_VALTYPE_|SG_MUL_VAL_|SIG_GROUP_|BO_TX_BU_)\s+(\d{1,12})\b"
)
_STRING_OR_REMARK = re.compile(r'"(?:\\"|[^"])*+"|(//.*)')
NO_SEMICOLON = ("VERSION", "NS_", "BS_", "BU_", "BO_", "SG_", "")


@dataclass
class DbcStatement:
    line: int
    keyword: str  # empty if the line begins with no known one
    text: str
    owner: int | None = None  # the DBC's identifier of the message that it describes


def split_statements(text: str) -> list[DbcStatement]:
    statements: list[DbcStatement] = []
    in_string = False
    previous = 0  # the last line that was not blank
    for number, line in enumerate(text.split("\n"), 1):
        if in_string and not _SURE_START.match(line):
            statements[-1].text += "\n" + line
            in_string = _quotes(line) % 2 == 0
            continue
        if "//" in line:
            line = _STRING_OR_REMARK.sub(lambda found: "" if found[1] else found[0], line)
        if not line.strip():
            continue
        found = _KEYWORD.match(line)
        keyword = found[1] if found else ""
        if statements and _continues(statements[-1], keyword, line):
            statements[-1].text += "\n" + line
        elif not keyword and _HEADER.match(line):  # a misspelt BO_ still owns the signals below
            statements.append(DbcStatement(number, "BO_", line))
        elif not keyword and number == previous + 1 and _in_message(statements):
            statements.append(DbcStatement(number, "SG_", line))
        else:
            statements.append(DbcStatement(number, keyword, line))
        in_string = statements[-1].keyword not in NO_SEMICOLON and _quotes(line) % 2 == 1
        previous = number
    _assign_owners(statements)
    return statements


def message_name(header: DbcStatement) -> str:
    found = re.match(r"\s*\S+\s+(?:\d\w*\s+)?([^\s:]+)", header.text)
    return found[1] if found else f"line {header.line}"


def signal_name(statement: DbcStatement) -> str:
    """The signal that an SG_, SIG_VALTYPE_ or SG_MUL_VAL_ statement is about."""
    number = "" if statement.keyword == "SG_" else r"\d+\s+"
    found = re.match(rf"\s*\S+\s+{number}([^\s:]+)", statement.text)
    return found[1] if found else f"line {statement.line}"


def _quotes(line: str) -> int:
    return line.count('"') - line.count('\\"')


def _in_message(statements: list[DbcStatement]) -> bool:
    return bool(statements) and statements[-1].keyword in ("BO_", "SG_")


def _continues(last: DbcStatement, keyword: str, line: str) -> bool:
    if last.keyword in ("NS_", "BU_"):  # lists of bare words, often one to a line
        return re.fullmatch(r"[\w\s]+", line) is not None
    if keyword:
        return False
    if last.keyword == "SG_":  # more receivers
        return last.text.rstrip().endswith(",") or line.lstrip().startswith(",")
    return last.keyword not in NO_SEMICOLON and not last.text.rstrip().endswith(";")


def _assign_owners(statements: list[DbcStatement]) -> None:
    message = None
    for statement in statements:
        found = _OWNER.match(statement.text)
        statement.owner = int(found[1]) if found else None
        if statement.keyword == "BO_":
            # A header with no readable identifier gets one that nothing else can have.
            message = statement.owner = int(found[1]) if found else -statement.line
        elif statement.keyword == "SG_":
            statement.owner = message


def excerpt(statement: DbcStatement) -> str:
    text = "".join(filter(str.isprintable, " ".join(statement.text[:200].split())))
    return text if len(text) <= 48 else text[:45] + "..."


def out_of_range(statement: DbcStatement) -> str:
    if statement.keyword == "BO_":
        if ID_MASK < (statement.owner or 0) < EXTENDED:
            return "its identifier exceeds 29 bits; correct it"
        length = re.search(r":\s*(\d+)", statement.text)
        if length and float(length[1]) > 64:
            return "it is longer than the 64 bytes of a CAN FD frame; correct its length"
    bits = statement.keyword == "SG_" and re.search(r":\s*(\d+)\s*\|\s*(\d+)", statement.text)
    if bits and max(float(bits[1]), float(bits[2])) > 512:
        return f"`{excerpt(statement)}` lies outside any frame; correct its start and length"
    if statement.keyword == "SG_MUL_VAL_" and any(
        float(high) - float(low) > 65536
        for low, high in re.findall(r"\b(\d+)\s*-\s*(\d+)", statement.text)
    ):
        return "a multiplexer range spans more than 65536 values; narrow it"
    return ""
