"""What a script can do with a run."""

import json
import math
from collections import deque
from collections.abc import Callable, Mapping
from itertools import count
from numbers import Real
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from hil.core.errors import HilError, warn
from hil.record.feed import Advisor
from hil.record.run import Run
from hil.runners.targets import Unplayable
from hil.scripting.backends import Backend
from hil.scripting.rows import TraceRow

SCRIPT_FAILED = "an error in its script"
_ROUNDING = 1e-7  # s; times are kept to the microsecond


class WaitTimeout(TimeoutError):
    """The condition of `Session.wait_until` did not become true in time."""


class Session:
    """A run under the control of a script. Create one with `hil.session`.

    Times are on the run's clock. An action takes effect from the next tick, and is recorded in the
    run's rig. An action that is not valid raises `HilError`, and the run continues unchanged.
    Waiting or acting after the run has ended also raises `HilError`. `inject`, `clear` and `send`
    need the emulator, so they raise it on hardware.

    Attributes:
        path: The run's folder.
    """

    def __init__(self, backend: Backend, vehicle: int, emulated: bool, advisor: Advisor) -> None:
        self._advisor = advisor
        self.path = Path()  # the run's folder
        self._backend, self._vehicle, self._emulated = backend, vehicle, emulated
        self._followers: list[int] = []
        self._columns: list[str] = []
        self._coming: deque[list[Any]] = deque()  # rows that the script has not reached yet
        self._newest: dict[int, list[Any]] = {}
        self._replies: dict[int, dict[str, Any]] = {}
        self._ids = count()
        self._last_event = "none"
        self._run: Run | None = None
        self._closed = False
        # For the pytest fixture: called as the `with` block is left, with its exception or None.
        self.on_exit: Callable[[BaseException | None], None] = lambda error: None
        try:
            self._next_tick()
        except BaseException:
            self._finish(SCRIPT_FAILED)
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        __tracebackhide__ = True
        self._finish(SCRIPT_FAILED if error else None)
        self.on_exit(error)

    @property
    def run(self) -> Run:
        """The finished run. Raises `HilError` if the run has not ended yet."""
        if self._run is None:
            raise HilError("the run has not ended; read `run` after the `with` block")
        return self._run

    @property
    def time(self) -> float:
        """The time of the newest tick, s."""
        return float(self.read()["t"])

    @property
    def car(self) -> TraceRow:
        """The newest row of the trace for the car on the bus."""
        return self.read()

    def read(self, vehicle: int | None = None) -> TraceRow:
        """The newest trace row of follower `vehicle`. The default is the car on the bus."""
        self._catch_up()
        return self._row(vehicle)

    def advance(self, seconds: float) -> None:
        """Let the run continue for `seconds`, which must be finite and at least 0."""
        end = self.time + _duration("seconds", seconds)
        while self._now < end - _ROUNDING:
            self._next_tick()

    def wait_until(
        self, condition: Callable[[TraceRow], Any], timeout: float, vehicle: int | None = None
    ) -> float:
        """Let the run continue until a condition is true, and return the time that it took, s.

        Args:
            condition: A function that is called with the trace row of every tick.
            timeout: The longest time to wait, s.
            vehicle: The follower whose rows are tested. Default: the car on the bus.

        Raises:
            WaitTimeout: The condition was still false after `timeout`.
        """
        __tracebackhide__ = True
        start, timeout = self.time, _duration("timeout", timeout)
        while not condition(row := self._row(vehicle)):
            if self._now - start >= timeout - _ROUNDING:
                raise WaitTimeout(
                    f"the condition was not met within {timeout:g} s\n{row.describe()}\n"
                    f"last event: {self._last_event}\nrun: {self.path}"
                )
            self._next_tick()
        return round(self._now - start, 6)

    def set(
        self, key: str | Mapping[str, Any], value: Any = None, *, vehicle: int | None = None
    ) -> None:
        """Change `controller.gap`, `controller.set_speed` or a parameter of the law.

        Unstable gains are accepted, with a `HilWarning`.

        Args:
            key: A dotted key, or a mapping of several keys to their values.
            value: The new value of a single key, in the units of the rig.
            vehicle: The follower to change. Default: every follower.
        """
        self._act("set", values={key: value} if isinstance(key, str) else key, vehicle=vehicle)

    def inject(self, fault: Mapping[str, Any]) -> Mapping[str, Any]:
        """Start `fault`, which has the keys of `[[faults]]`, and return it for use with `clear`.

        Its `start` is counted from now.
        """
        self._stage("inject", fault=fault)
        return fault

    def clear(self, fault: Mapping[str, Any] | None = None) -> None:
        """End the injected faults that have the keys of `fault`. By default, end all of them."""
        self._stage("clear", fault=fault)

    def send(
        self,
        message: str | int,
        content: Mapping[str, float] | bytes | None = None,
        *,
        bus: str | None = None,
    ) -> None:
        """Send one frame from the emulated car to the bridge.

        Args:
            message: A message's name in the DBC, or an identifier.
            content: With a name, signal values in the DBC's units. With an identifier, bytes.
            bus: The bus's name, if the rig has several.
        """
        if isinstance(content, bytes | bytearray):
            self._stage("send", message=message, data=content.hex(), bus=bus)
        else:
            self._stage("send", message=message, values=content, bus=bus)

    def engage(self, vehicle: int | None = None) -> bool:
        """Engage follower `vehicle`, as the `e` key does. The default is the car on the bus.

        Returns False if the bridge refuses, for example while the driver brakes.
        """
        return "refusal" not in self._act("engage", vehicle=vehicle)

    def disengage(self, vehicle: int | None = None) -> None:
        """Release the actuators of `vehicle`, as the `d` key does."""
        self._act("disengage", vehicle=vehicle)

    def stop(self, vehicle: int | None = None) -> None:
        """Start a controlled stop of `vehicle`, as the `s` key does. The run continues."""
        self._act("stop", vehicle=vehicle)

    def close(self) -> Run:
        """End the run and return it. Leaving the `with` block also ends it."""
        self._finish(None)
        return self.run

    def _finish(self, reason: str | None) -> None:
        if not self._closed:
            self._closed = True
            self._run = self._backend.finish(reason)

    def _stage(self, what: str, **keys: Any) -> None:
        if not self._emulated:
            raise Unplayable(f"{what}: only the emulator can stage that, not hardware")
        self._act(what, **keys)

    def _act(self, what: str, **keys: Any) -> dict[str, Any]:
        __tracebackhide__ = True
        given = {name: value for name, value in keys.items() if value is not None}
        action = json.loads(json.dumps({"do": what} | given, default=_plain))
        self._check_open()
        number = next(self._ids)
        self._backend.ask({"id": number, "action": action})
        while number not in self._replies:
            self._listen()
        reply = self._replies.pop(number)
        if "error" in reply:
            raise HilError(reply["error"])
        while self._now < reply["time"] - _ROUNDING:  # in real time, a reply outruns its tick's row
            self._next_tick()
        for doubt in self._advisor(action):
            warn(doubt)
        return reply

    @property
    def _now(self) -> float:
        return float(self._newest[self._vehicle][0])

    def _row(self, vehicle: int | None) -> TraceRow:
        cells = self._newest.get(self._vehicle if vehicle is None else vehicle)
        if cells is None:
            known = ", ".join(map(str, self._followers))
            raise HilError(f"vehicle: there is no follower {vehicle}; choose from {known}")
        return TraceRow.of(self._columns, cells)

    def _next_tick(self) -> None:
        """A tick's rows come together, from the front."""
        while not self._coming:
            self._listen()
        for _ in self._followers:
            cells = self._coming.popleft()
            self._newest[cells[1]] = cells

    def _catch_up(self) -> None:
        """In real time, the run has gone on while the script did something else."""
        while not self._closed and (news := self._backend.news(wait=False)):
            self._take(news)
        while self._coming:
            self._next_tick()

    def _listen(self) -> None:
        self._check_open()
        news = self._backend.news(wait=True)
        if news is None:
            self._finish(None)
            self._check_open()
        self._take(news or {})

    def _take(self, news: Mapping[str, Any]) -> None:
        if setup := news.get("setup"):
            self._columns, self._followers = setup["columns"], setup["followers"]
            self.path = Path(setup["folder"])
        self._coming += news.get("rows", ())
        self._replies |= {reply["id"]: reply for reply in news.get("replies", ())}
        for time, vehicle, mode, reason, _ in news.get("events", ()):
            self._last_event = f"{time:.2f} s, follower {vehicle}, {mode}: {reason}"

    def _check_open(self) -> None:
        if self._closed:
            summary = self._run.summary if self._run else {}
            cause = f" by {summary['interrupted']}" if "interrupted" in summary else ""
            lines = [f"the run has been ended{cause}", *summary.get("failures", ())]
            raise HilError("\n".join([*lines, f"run: {self.path}"]))


def _duration(name: str, seconds: float) -> float:
    if not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
        raise HilError(f"{name}: should be a finite time of at least 0 s, not {seconds!r}")
    return seconds


def _plain(value: Any) -> Any:
    """What a rig file could hold in place of this value."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # from numpy
        return value.tolist()
    raise HilError(f"{value!r}: a rig cannot hold that; give a number, a string or a list")
