"""`hil operator` on the wall clock: keys, lines of a script and the live page, to the radio."""

import sys
import threading
from collections import deque
from contextlib import ExitStack
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from hil.buses.radio import open_radio, radio_report
from hil.core.errors import HilError, naming
from hil.core.rows import COLUMNS
from hil.core.terminal import note
from hil.rig.radio_config import OPERATOR, RADIO_BUS
from hil.rig.schema import Rig
from hil.runners.keys import has_keyboard, keyboard
from hil.runners.pacer import Pacer, clock
from hil.runners.platoon_operator import PlatoonOperator
from hil.runners.subprocesses import catching_signals

if TYPE_CHECKING:
    from hil.ui.server import PageServer

_RATE_HZ = 50
_PARTING_TICKS = 15  # that say stop before the link ends
_SHOW_EVERY = 5  # ticks
_SETTLING = 0.5  # s for which all cars are heard before `--start` acts, so that they hear us too
_HELP = "e starts the platoon, s or space stops it, q stops it and ends"
_NOT_ARMED = "cannot start: nothing is sent without --arm"
_NOT_HEARD = "--start: ended before every car was heard; check that each runs with --arm"


class OperatorConsole:
    """Takes the operator's requests, and shows the cars' modes."""

    def __init__(self, rig: Rig, armed: bool, start: bool) -> None:
        self.operator, self._rig, self._armed = PlatoonOperator(rig), rig, armed
        self.requests: deque[dict[str, Any]] = deque()  # from the page's thread
        self.page: PageServer | None = None
        self.events: list[dict[str, Any]] = []
        self.ended = False
        self.first_start: float | None = None  # the duration counts from there
        self._start_wanted, self._incomplete_at = start, 0.0
        # Why the last request to start has had no effect.
        self._refusal = _NOT_HEARD if start else None
        self._held_by_page = False
        self._modes: list[str | None] = []

    def serve_page(self, port: int) -> "PageServer":
        from hil.ui.server import PageServer

        rig, self.page = self._rig, PageServer(port, self.requests.append)
        setup = {"rig": rig.source, "title": rig.title, "law": rig.controller.law}
        cars = {"vehicle": 1, "followers": list(range(len(rig.platoon) + 1)), "columns": COLUMNS}
        link = {"armed": self._armed, "rate_hz": _RATE_HZ, "emulated": False}
        self.page.publish({"setup": setup | cars | link | {"settings": [], "faults": {}}})
        note(f"live page: {self.page.url}")
        return self.page

    def obey(self, keys: str, now: float) -> None:
        for key in keys.partition("\x1b")[0].lower():
            if key == "e":
                self._start(now, by_page=False)
            elif key in "s q":
                self._stop("the operator")
                self.ended |= key == "q"
        while self.page and self.requests:
            request = self.requests.popleft()
            reply = self._answer(request["action"].get("do"), now)
            self.page.publish({"replies": [{"id": request["id"], "time": now} | reply]})
        if self._held_by_page and self.page and not self.page.has_pages:
            self._stop("closing the page")
        if self._start_wanted and None in self.operator.modes(now):
            self._incomplete_at = now
        elif self._start_wanted and now - self._incomplete_at > _SETTLING:
            self._start(now, by_page=False)

    def show(self, now: float) -> None:
        operator, modes = self.operator, self.operator.modes(now)
        rows = [operator.row(index, now) for index in range(len(modes))]
        text = ", ".join(f"car {row['vehicle']} {row['mode']}" for row in rows)
        changes = [
            (now, row["vehicle"], row["mode"], "")  # the radio does not carry the reason
            for row, mode, before in zip_longest(rows, modes, self._modes)
            if mode != before
        ]
        if modes != self._modes:
            self._modes = modes
            self.events.append({"t": now, "modes": modes})
            note(f"{now:6.1f} s  {text}")
        if self.page:
            status = {"time": now, "mode": "active" if operator.started else "standby"}
            empty: dict[str, Any] = {"inputs": [], "settings": {}, "injected": []}
            cells = [[row.get(name) for name in COLUMNS] for row in rows]
            status |= empty | {"reason": text}
            self.page.publish({"rows": cells, "events": changes, "status": status})

    def failures(self) -> list[str]:
        """A script must not take a platoon that never moved for a success."""
        return [self._refusal] if self._refusal and self.first_start is None else []

    def _answer(self, action: object, now: float) -> dict[str, str]:
        if action == "engage":
            return {"refusal": why} if (why := self._start(now, by_page=True)) else {}
        if action not in ("stop", "disengage"):
            return {"error": "the platoon's operator can only start and stop"}
        self._stop("the page")
        return {}

    def _start(self, now: float, by_page: bool) -> str | None:
        refusal = self._refusal = self.operator.start(now) if self._armed else _NOT_ARMED
        if not refusal:
            self._start_wanted, self._held_by_page = False, by_page
            self.first_start = self.first_start or now
        note(refusal or "started")
        return refusal

    def _stop(self, who: str) -> None:
        if self.operator.started:
            note(f"stopped by {who}")
        self.operator.stop()
        self._start_wanted = self._held_by_page = False


def _read_lines(lines: deque[str]) -> None:
    """A script's keys, one to a line. The end of its input is `q`."""
    # Unbuffered, because a thread that holds the buffer's lock would abort Python's exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as source:
        for line in source:
            word = line.decode(errors="ignore").strip()
            lines.append("e" if word in ("e", "start") else "q" if word in ("q", "quit") else "s")
    lines.append("q")


def run_operator(
    rig: Rig, arm: bool, start: bool, duration: float | None, page_port: int | None
) -> dict[str, Any]:
    """Without `arm` it only shows the cars."""
    with ExitStack() as stack:
        with naming(rig.source):
            if not (rig.radio and rig.radio.dead_man):
                raise HilError("radio: the operator needs this table, with dead_man = true")
            link = open_radio(rig.radio, OPERATOR, transmit=arm)
        stack.callback(link.close)
        console, lines = OperatorConsole(rig, arm, start), deque[str]()
        if page_port is not None:
            page = console.serve_page(page_port)
            stack.callback(page.close, {"passed": True, "failures": []})
        ending = stack.enter_context(catching_signals())
        typed = stack.enter_context(keyboard(has_keyboard()))
        if not (sys.stdin.isatty() or duration or page_port is not None):
            threading.Thread(target=_read_lines, args=[lines], daemon=True).start()
        note(_HELP if arm else "Not armed: nothing is sent, so no car can start.")
        pacer, parting, shown = Pacer([link], _RATE_HZ, 0.0, clock()), _PARTING_TICKS, -_SHOW_EVERY
        while parting:
            now, frames = pacer.wait()
            since = console.first_start or 0.0
            over = (
                console.ended
                or ending.reason
                or link.lost
                or (duration and now - since >= duration)
            )
            console.obey("q" if over else typed() + (lines.popleft() if lines else ""), now)
            if console.ended:
                console.operator.stop()  # whatever the page has just asked for
                parting -= 1
            said = console.operator.tick(now, frames)
            link.send(said if arm else [])
            if pacer.tick - shown >= _SHOW_EVERY:
                shown = pacer.tick
                console.show(now)
        ending.heeded = True
        failures = [f"the radio is lost: {link.lost}"] if link.lost else []
        failures += console.failures()
        result = {"format": 1, "passed": not failures, "failures": failures}
        return result | {"events": console.events} | radio_report({RADIO_BUS: link})
