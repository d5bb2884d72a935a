"""One line of each text log format.

python-can's readers stop at the first damaged line, and take a cut payload for a short one. These
return None for a line that is no frame, and raise ValueError or LookupError for a damaged one.
"""

import re
from collections.abc import Sequence

from hil.core.frame import ERROR, EXTENDED, FD_LENGTHS, ID_MASK, LARGEST_STANDARD_ID, REMOTE, Frame


class NoTimes(Exception):
    """The log's frames have no time stamps."""


class Format:
    name: str
    START: re.Pattern[str]  # found in the first lines of such a log

    def prepare(self, start: str) -> None:
        """Learn what the log's first lines show, before any is parsed."""

    def parse(self, line: str) -> Frame | None:
        raise NotImplementedError

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        """Whether a last line that parses, but has no line end, is complete."""
        return True


def identifier(text: str, extended: bool, base: int = 16) -> int:
    number = int(text, base)
    if not 0 <= number <= (ID_MASK if extended else LARGEST_STANDARD_ID):
        raise ValueError(text)
    return number | EXTENDED if extended else number


def seconds(text: str) -> float:
    time = float(text.replace(",", "."))
    if not -1e18 < time < 1e18:
        raise ValueError(text)
    return time


def payload(cells: Sequence[str], length: int, base: int = 16) -> bytes:
    if length not in FD_LENGTHS or len(cells) < length:
        raise ValueError(length)
    return bytes([int(cell, base) for cell in cells[:length]])


def hex_payload(cells: Sequence[str], length: int) -> bytes:
    data = bytes.fromhex(" ".join(cells[:length]))
    if len(data) != length or length not in FD_LENGTHS:
        raise ValueError(length)
    return data


class Asc(Format):
    """Vector's text log."""

    name = "ASC"
    START = re.compile(
        r"^[ \t]*(base +(hex|dec)|begin triggerblock|\d+\.\d+ +(\d+ +\w+\s+[RT]x\s|CANFD ))",
        re.MULTILINE | re.IGNORECASE,
    )
    _HEADINGS = ("date", "base", "internal", "no", "begin", "end", "//", "measurement")

    def __init__(self) -> None:
        self._base = 16
        self._relative = False  # each time counts from the event before
        self._now = 0.0

    def parse(self, line: str) -> Frame | None:
        cells = line.lower().split()
        if not cells or cells[0].startswith(self._HEADINGS):
            if cells[:1] == ["base"]:
                self._base = {"hex": 16, "dec": 10}[cells[1]]
                self._relative = "relative" in cells
            return None
        self._now = seconds(cells[0]) + (self._now if self._relative else 0.0)
        if cells[1] == "canfd":
            return self._fd(cells[2:])
        if not cells[1].isdigit() or cells[2].endswith(":"):  # statistics, status, LIN, …
            return None
        bus = cells[1]
        if cells[2] == "errorframe":
            return Frame(self._now, bus, ERROR, b"")
        if cells[2] in ("overloadframe", "can") or cells[3] == "txrq":
            return None
        if cells[3] not in ("rx", "tx") or cells[4] not in ("d", "r"):
            raise ValueError(line)
        try:
            number = self._id(cells[2])
        except ValueError:  # logged by name, with the number at the end
            number = self._id(cells[cells.index("id", 5) + 2], 10)
        if cells[4] == "r":
            return Frame(self._now, bus, number | REMOTE, b"")
        length = min(8, FD_LENGTHS[int(cells[5], self._base)])
        return Frame(self._now, bus, number, self._data(cells[6:], length))

    def _fd(self, cells: list[str]) -> Frame | None:
        bus, direction, name, *rest = cells
        if name == "errorframe":
            return Frame(self._now, bus, ERROR, b"")
        if direction == "txrq":
            return None
        if not rest[0].isdigit():  # the message's name
            del rest[0]
        length = int(rest[3])
        data = self._data(rest[4:], length)
        # This kind of line also holds classic and remote frames, told apart by its flags.
        flags = int(rest[6 + length], 16) if len(rest) > 6 + length else 0x1000
        number = self._id(name) | (REMOTE if flags & 0x10 else 0)
        return Frame(self._now, bus, number, data, bool(flags & 0x1000) or length > 8)

    def _id(self, text: str, base: int | None = None) -> int:
        return identifier(text.removesuffix("x"), text.endswith("x"), base or self._base)

    def _data(self, cells: list[str], length: int) -> bytes:
        return hex_payload(cells, length) if self._base == 16 else payload(cells, length, 10)

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        if "canfd" in line.lower():
            return len(line.split()) > len(frame.data) + 14
        # A decimal byte or identifier may have lost digits.
        return not line[-1].isdigit() or (self._base == 16 and "ID" not in line)


class Trc(Format):
    """PEAK's text log. The letters are those of its `$COLUMNS` line."""

    name = "TRC"
    START = re.compile(r"^;(\$FILEVERSION|.*Time Offset)", re.MULTILINE | re.IGNORECASE)

    def __init__(self) -> None:
        self._columns = "NOIlD"

    def parse(self, line: str) -> Frame | None:
        cells = line.split()
        if not cells or cells[0][0] == ";":
            key, _, value = line.strip().partition("=")
            if key.upper() == ";$FILEVERSION":
                versions = {"1.0": "NOIlD", "1.1": "NOTIlD", "1.2": "NOBTIlD", "1.3": "NOBTIRlD"}
                self._columns = versions.get(value, "NOTIdlD")
            elif key.upper() == ";$COLUMNS":
                self._columns = value.replace(",", "")
            return None
        row = dict(zip(self._columns, cells, strict=False))
        time, bus, kind = seconds(row["O"]) / 1000, row.get("B", "1"), row.get("T", "DT").upper()
        if kind in ("ER", "ERROR"):
            return Frame(time, bus, ERROR, b"")
        if kind in ("ST", "EC", "EV", "WARNG") or row["I"] == "FFFFFFFF":
            return None
        fd = kind in ("FD", "FB", "FE", "BI")
        if not fd and kind not in ("DT", "RR", "RX", "TX"):
            raise ValueError(line)
        number = identifier(row["I"], len(row["I"]) > 4)
        length = int(row["l"]) if "l" in row else min(FD_LENGTHS[int(row["L"])], 64 if fd else 8)
        if kind == "RR" or row.get("D") == "RTR":
            return Frame(time, bus, number | REMOTE, b"")
        return Frame(time, bus, number, hex_payload(cells[len(self._columns) - 1 :], length), fd)


class Busmaster(Format):
    """BUSMASTER's text log. Its times end in tenths of a millisecond."""

    name = "BUSMASTER"
    START = re.compile(r"^\*\*\*BUSMASTER", re.MULTILINE | re.IGNORECASE)
    _DAY = 86_400.0  # s

    def __init__(self) -> None:
        self._base = 16
        self._relative = False  # each time counts from the frame before
        self._now = 0.0

    def parse(self, line: str) -> Frame | None:
        cells = line.lower().split()
        if not cells or cells[0].startswith("***"):
            heading = " ".join(cells).strip("*")
            self._base = {"hex": 16, "dec": 10}.get(heading, self._base)
            if heading.endswith(" mode"):
                self._relative = heading == "relative mode"
            return None
        hours, minutes, whole, part = map(int, cells[0].split(":"))
        time = hours * 3600 + minutes * 60 + whole + part / 10_000
        if self._relative:
            self._now += time
        else:  # the time of day starts again at midnight
            self._now = time + self._DAY * max(round((self._now - time) / self._DAY), 0)
        _, direction, bus, name, kind, *rest = cells
        if "err" in (direction, kind):
            return Frame(self._now, bus, ERROR, b"")
        if direction not in ("rx", "tx") or not re.fullmatch("[sx](r|-?fd)?", kind):
            raise ValueError(line)
        number = identifier(name, kind[0] == "x", self._base)
        if kind.endswith("r"):
            return Frame(self._now, bus, number | REMOTE, b"")
        length = int(rest[0])
        data = hex_payload(rest[1:], length) if self._base == 16 else payload(rest[1:], length, 10)
        return Frame(self._now, bus, number, data, "fd" in kind or length > 8)

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        return self._base == 16 or not line[-1].isdigit()  # a decimal byte may have lost digits
