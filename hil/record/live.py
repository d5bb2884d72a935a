"""The live view: a table on a terminal, and plain lines elsewhere.

It draws from a thread of its own, so a stalled terminal holds up nothing else.
"""

import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

from hil.core.rows import COLUMNS, Event
from hil.core.terminal import car_name, columns, note, number, printable
from hil.record.timing import TimingStats

_MOST_CARS = 10
_QUIET_START = 1.0  # s; a run that is over by then needs no progress
_LINE_EVERY = 2.0  # s
_KEYS = (
    "keys: e engage, d disengage, s or space stop, q quit",
    "      + and - change the set speed, > and < change the gap",
)
_COLOURS = {"active": "green", "cruise": "cyan", "fallback": "yellow", "override": "yellow"}
_COLOURS |= {"stopping": "bold red", "fault": "bold red"}


class LiveView:
    def __init__(self, title: str, duration: float | None, timing: TimingStats, keys: bool) -> None:
        self.rows: dict[int, list[Any]] = {}  # the newest of each follower
        self.events: deque[Event] = deque(maxlen=200)
        self.notices: deque[str] = deque()
        self._title, self._duration, self._timing, self._keys = title, duration, timing, keys
        self._done = threading.Event()
        draw = self._draw_table if sys.stderr.isatty() else self._print_lines
        self._thread = threading.Thread(target=draw, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._done.set()
        self._thread.join(1.0)

    def _print_lines(self) -> None:
        due = time.monotonic() + _QUIET_START
        while not self._done.wait(0.2):
            for line in self._news():
                note(line)
            if time.monotonic() >= due and self.rows:
                due += _LINE_EVERY
                header, first, *_ = self._table()
                cells = (f"{name} {cell}" for name, cell in zip(header, first, strict=True))
                note("  ".join([self._progress(), *cells, self._timing_line()]).rstrip())

    def _draw_table(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with (
            suppress(OSError),
            Live(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as live,
        ):
            while not self._done.wait(0.1):
                for line in self._news():
                    live.console.print(Text(printable(line)))
                if self.rows:
                    lines = [printable(self._title), self._progress(bar=True)]
                    lines += [columns(self._table(), left=2), self._timing_line()]
                    if self._keys:
                        lines += _KEYS
                    text = Text("\n".join(filter(None, lines)), no_wrap=True)
                    for mode, colour in _COLOURS.items():
                        text.highlight_regex(rf"(?<=\d  )\s*{mode}\b", colour)
                    live.update(text, refresh=True)

    def _news(self) -> list[str]:
        lines = []
        while self.events:
            t, vehicle, mode, reason, _ = self.events.popleft()
            lines.append(f"{t:.2f} s  {car_name(vehicle)}  {mode}: {reason}")
        while self.notices:
            lines.append(self.notices.popleft())
        return lines

    def _progress(self, bar: bool = False) -> str:
        now = next(iter(self.rows.copy().values()))[0]
        if not self._duration:
            return f"{now:.1f} s"
        done = min(round(30 * now / self._duration), 30)
        drawn = f"{'█' * done}{'░' * (30 - done)}  " if bar else ""
        return f"{drawn}{now:.1f}/{self._duration:g} s ({now / self._duration:.0%})"

    def _table(self) -> list[list[str]]:
        table = [["car", "mode", "gap", "error", "speed", "lead", "cmd", "throttle", "brake"]]
        for index, cells in sorted(self.rows.copy().items())[:_MOST_CARS]:
            row = dict(zip(COLUMNS, cells, strict=False))
            speed, rate = row["speed"], row["range_rate"]
            lead = None if speed is None or rate is None else speed + rate
            values = (row["range"], row["spacing_error"], speed, lead, row["accel_cmd"])
            pedals = ["-" if row[n] is None else f"{row[n]:.0%}" for n in ("throttle", "brake")]
            if row["brake_cmd"] is not None:
                pedals[1] = f"{row['brake_cmd']:.0f} N·m"
            if (current := row["current_cmd"]) is not None:
                pedals = [f"{max(current, 0):.1f} A", f"{max(-current, 0):z.1f} A"]
            table.append([str(index), row["mode"], *map(number, values), *pedals])
        return table

    def _timing_line(self) -> str:
        timing = self._timing.result()
        if not timing["lateness_us"]["max"]:
            return ""
        return (
            f"p99 late {timing['lateness_us']['p99']:.0f} µs  "
            f"compute {timing['compute_us']['p99']:.0f} µs  missed {timing['missed']}"
        )
