"""One line of each log format that is a table. They follow the rules of `log_lines`."""

import re
from base64 import b64decode
from collections.abc import Sequence

from hil.core.frame import ERROR, FD_LENGTHS, ID_MASK, LARGEST_STANDARD_ID, REMOTE, Frame
from hil.formats.log_lines import Format, NoTimes, hex_payload, identifier, payload, seconds


class _Csv(Format):
    """A table whose header names its columns. It may have been through a spreadsheet."""

    START: re.Pattern[str]

    def __init__(self) -> None:
        self._names: list[str] = []
        self._delimiter = ","

    def parse(self, line: str) -> Frame | None:
        if header := self.START.match(line):
            self._delimiter = header[1]
            self._names = self._cells(line.replace(" ", "").lower())
            return None
        cells = self._cells(line)
        if not self._names or not any(cells):
            return None
        return self._frame(dict(zip(self._names, cells, strict=False)), cells)

    def _cells(self, line: str) -> list[str]:
        return [cell.strip('" \t\xa0') for cell in line.split(self._delimiter)]

    def _frame(self, row: dict[str, str], cells: list[str]) -> Frame:
        raise NotImplementedError


_TRUTH = {"true": True, "false": False, "1": True, "0": False}


class SavvyCsv(_Csv):
    name = "SavvyCAN CSV"
    START = re.compile(r'^[" ]*time ?stamp[" ]*([,;\t|])[" ]*id\b.*\blen\b', re.M | re.I)

    def _frame(self, row: dict[str, str], cells: list[str]) -> Frame:
        number = identifier(row["id"], _TRUTH[row["extended"].lower()])
        data = payload(cells[self._names.index("len") + 1 :], int(row["len"]))
        time = seconds(str(int(row["timestamp"]))) / 1e6
        return Frame(time, row.get("bus", "0"), number, data, len(data) > 8)

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        cells = self._cells(line)
        return len(cells[-1]) == 2 or len(cells) > self._names.index("len") + 1 + len(frame.data)


class PythonCanCsv(_Csv):
    name = "python-can CSV"
    START = re.compile(r'^[" ]*timestamp[" ]*([,;\t|])[" ]*arbitration_id\b', re.M | re.I)

    def _frame(self, row: dict[str, str], cells: list[str]) -> Frame:
        time, data = seconds(row["timestamp"]), b64decode(row["data"], validate=True)
        if _TRUTH[row["error"]]:
            return Frame(time, "0", ERROR | int(row["arbitration_id"], 16) & ID_MASK, data)
        number = identifier(row["arbitration_id"], _TRUTH[row["extended"]])
        if _TRUTH[row["remote"]]:
            return Frame(time, "0", number | REMOTE, b"")
        if len(data) != int(row["dlc"]) or len(data) > 64:
            raise ValueError(data)
        return Frame(time, "0", number, data, len(data) > 8)


def _header_with(*names: str) -> re.Pattern[str]:
    """A header with these columns, in any order. Its group is the delimiter."""
    columns = "".join(rf"(?=.{{0,400}}\b(?:{name})\b)" for name in names)
    return re.compile(rf'^(?=[" ]*[a-z]){columns}[\w" ]+([,;\t|])', re.M | re.I)


class PandaCsv(_Csv):
    """What comma's cabana and panda tools write, and strym reads."""

    name = "cabana CSV"
    START = _header_with("bus", "addr|message ?id", "data|message")

    def _frame(self, row: dict[str, str], cells: list[str]) -> Frame:
        if "time" not in self._names:
            raise NoTimes
        if len(cells) < len(self._names):
            raise ValueError(cells)
        address = row["addr" if "addr" in row else "messageid"]
        base = 16 if address.lower().startswith("0x") else 10
        data = bytes.fromhex(row["data" if "data" in row else "message"].lower().removeprefix("0x"))
        if len(data) not in FD_LENGTHS or len(data) != int(row.get("messagelength", len(data))):
            raise ValueError(data)
        number = identifier(address, int(address, base) > LARGEST_STANDARD_ID, base)
        return Frame(seconds(row["time"]), row.get("bus", "0"), number, data, len(data) > 8)

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        # The last cell may be cut between two bytes, or within a time.
        last = len(self._cells(line)[-1])
        at = self._names.index("addr" if "addr" in self._names else "messageid")
        alike = [c for c in map(self._cells, earlier) if c[at : at + 1] == [self._cells(line)[at]]]
        return last >= min((len(cells[-1]) for cells in alike), default=16)


class CanedgeCsv(_Csv):
    """What CSS Electronics' converters make of a CANedge log."""

    name = "CANedge CSV"
    START = _header_with(r"timestamp\w*", "bus ?channel", "data ?bytes")

    def _frame(self, row: dict[str, str], cells: list[str]) -> Frame:
        stamp = next(name for name in self._names if name.startswith("timestamp"))
        time, bus = seconds(row[stamp]), row["buschannel"]
        number = identifier(row["id"], _TRUTH[row["ide"]])
        if _TRUTH[row.get("rtr", "0")]:
            return Frame(time, bus, number | REMOTE, b"")
        digits = row["databytes"].replace(" ", "")
        length = int(row.get("datalength", len(digits) // 2))
        if len(digits) != 2 * length:
            raise ValueError(digits)
        data = hex_payload(re.findall("..", digits), length)
        return Frame(time, bus, number, data, _TRUTH[row.get("edl", "0")])
