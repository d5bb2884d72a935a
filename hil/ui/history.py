"""A run's news, thinned out for a page, and kept for one that opens later."""

import math
from collections import deque
from typing import Any

from hil.core.finite import only_finite
from hil.record.feed import News

SPAN = 60.0  # s of rows that a page can show
_ROW_EVERY = 0.04  # s; a plot has no more pixels
_MOST_CARS = 12
_MOST_EVENTS = 200
_COLUMNS = (
    *("t", "vehicle", "mode", "speed", "range", "range_rate", "spacing_error", "accel_cmd"),
    *("accel", "throttle", "brake", "force_cmd", "current_cmd"),
)


class History:
    def __init__(self) -> None:
        self._latest: News = {}  # the setup, the status and the end
        self._rows: deque[list[Any]] = deque()
        self._events: deque[Any] = deque(maxlen=_MOST_EVENTS)
        self._slots: list[int] = []
        self._kept_at: dict[int, float] = {}  # the time of the last row, for each car that is shown

    def everything(self) -> News:
        return self._latest | {"rows": list(self._rows), "events": list(self._events)}

    def add(self, news: News) -> News:
        """Returns what an open page needs of it."""
        shown: News = {name: only_finite(news[name]) for name in ("status", "end") if name in news}
        if "setup" in news:
            shown["setup"] = self._set_up(news["setup"])
        self._latest |= shown
        if rows := [self._cells(row) for row in news.get("rows", ()) if self._is_due(row)]:
            self._rows += rows
            while self._rows[0][0] < rows[-1][0] - SPAN:
                self._rows.popleft()
            shown["rows"] = rows
        if events := news.get("events"):
            self._events += events
            shown["events"] = events[-_MOST_EVENTS:]
        return shown

    def _set_up(self, setup: News) -> News:
        nearest = sorted(setup["followers"], key=lambda index: abs(index - setup["vehicle"]))
        followers = sorted(nearest[:_MOST_CARS])
        self._kept_at = dict.fromkeys(followers, -math.inf)
        self._slots = [setup["columns"].index(name) for name in _COLUMNS]
        return setup | {"columns": _COLUMNS, "followers": followers}

    def _is_due(self, row: list[Any]) -> bool:
        time, vehicle = row[:2]
        due = time - self._kept_at.get(vehicle, math.inf) >= _ROW_EVERY - 1e-7
        if due:
            self._kept_at[vehicle] = time
        return bool(due)

    def _cells(self, row: list[Any]) -> list[Any]:
        cells = (only_finite(row[slot]) for slot in self._slots)
        return [round(cell, 4) if isinstance(cell, float) else cell for cell in cells]
