"""One line of candump's output. It follows the rules of `log_lines`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

from hil.core.frame import ERROR, ID_MASK, REMOTE, Frame, frame_of
from hil.formats.log_lines import Format, hex_payload, identifier, seconds


class Candump(Format):
    """What `candump -L` writes, and what `candump -ta`, `-tA`, `-td` and `-tz` show."""

    name = "candump"
    START = re.compile(
        r"^[ \t]*\((-?|[\d-]{10} [\d:]{6})\d+[.,]\d+\)[ \t]+\S+[ \t]+.*(#|\[\d+\])", re.MULTILINE
    )
    _plain = re.compile(
        r"\((\d{1,18}\.\d+)\) (\S+) ([0-7][0-9A-F]{2})#([0-9A-F]{0,16})(?: [RT])?"
    ).fullmatch
    _any = re.compile(
        r"\(((?:\S+ )?\S+)\)\s+(\S+)\s+(?:[RT]X [-B] [-E]\s+)?([0-9A-F]{3}|[0-9A-F]{8})"
        r"(?:#(?:(R)[0-8]?|(#[0-9A-F])?([0-9A-F.]*))(?:_[9A-F])?(?:\s+[RT])?|\s+\[(\d\d?)\](.*))",
        re.IGNORECASE,
    ).fullmatch
    _LAG = 16  # lines, over which a clock rises though channels are out of order

    def __init__(self) -> None:
        self._elapsed: float | None = None  # where each time counts from the frame before

    def prepare(self, start: str) -> None:
        """`-td` and `-tz` print their times alike, but those of `-td` do not keep rising."""
        times = [seconds(t) for t in re.findall(r"(?m)^[ \t]*\((0\d\d[.,]\d+)\)", start)][1:]
        lag = min(self._LAG, len(times) // 2)
        if not lag:
            return
        rising = sum(later > time for time, later in zip(times, times[lag:], strict=False))
        falls = any(later < time for time, later in pairwise(times))
        if (falls or min(times) == max(times) > 0) and rising < 0.75 * (len(times) - lag):
            self._elapsed = 0.0

    def _time(self, text: str) -> float:
        if " " in text:
            return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
        if self._elapsed is None:
            return seconds(text)
        self._elapsed += seconds(text)
        return self._elapsed

    def parse(self, line: str) -> Frame | None:
        if self._elapsed is None and (found := self._plain(line)):
            time, bus, name, digits = found.groups()
            return frame_of((float(time), bus, int(name, 16), bytes.fromhex(digits), False))
        line = line.strip()
        if not line or line[0] == "#":
            return None
        if not (found := self._any(line)):
            raise ValueError(line)
        time, bus, name, remote, fd, digits, length, shown = found.groups()
        now = self._time(time)
        is_error = int(name, 16) & ~ID_MASK == ERROR
        number = int(name, 16) if is_error else identifier(name, len(name) == 8)
        if remote or (shown and "remote request" in shown):
            return Frame(now, bus, number | REMOTE, b"")
        if length:
            data, fd = hex_payload(shown.split(), int(length)), len(length) == 2
        else:
            data = bytes.fromhex(digits.replace(".", ""))
        if len(data) > (64 if fd else 8):
            raise ValueError(line)
        return Frame(now, bus, number, data, bool(fd))

    def is_whole(self, line: str, frame: Frame, earlier: Sequence[str]) -> bool:
        # The line states no length, so a cut between two bytes leaves a well-formed frame.
        if "#" not in line or line[-1] in "RT \t" or len(frame.data) == (64 if frame.fd else 8):
            return True
        marker = line[line.index(")") : line.index("#") + 1]
        lengths = {len(other.partition(marker)[2]) for other in earlier if marker in other}
        return lengths == {len(line.partition(marker)[2])}
