"""Where a session's run takes place: here on a simulated clock, or in a real-time process."""

import pickle
import queue
import secrets
import subprocess
import threading
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Client, Connection, Listener
from typing import Any, Protocol

from hil.core.errors import HilError
from hil.record.feed import News
from hil.record.recorder import Recorder
from hil.record.run import Run
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.operator import Operator
from hil.runners.realtime import parting_ticks
from hil.runners.script_link import ScriptAddress
from hil.runners.subprocesses import Ending, spawn

_LONGEST_SILENCE = 60.0  # s, of a real-time run; a start on a busy machine takes seconds


class Backend(Protocol):
    def ask(self, request: dict[str, Any]) -> None:
        """Pass on a request, as `hil.runners.console.Console` takes it. Its reply is news."""

    def news(self, wait: bool) -> News | None:
        """With `wait`, time passes until there is some, and None says that the run is over."""

    def finish(self, reason: str | None) -> Run:
        """With a `reason`, the script has failed, and the car goes to its safe state."""


class SteppedRun(Protocol):
    """`hil sim`, or a bench in lockstep."""

    operator: Operator
    recorder: Recorder
    now: float

    @property
    def done(self) -> bool: ...

    def tick(self) -> None: ...

    def finish(self, ending: Ending) -> Run: ...


class SteppedBackend:
    """Time passes only while the script waits, so the run repeats exactly."""

    def __init__(self, rig: Rig, opening: AbstractContextManager[SteppedRun]) -> None:
        self._rig, self._stack = rig, ExitStack()
        self._run = self._stack.enter_context(opening)
        self._run.recorder.report({"setup": {}})

    def ask(self, request: dict[str, Any]) -> None:
        run = self._run
        reply = {"id": request["id"]} | run.operator.answer(request["action"], run.now)
        run.recorder.report({"replies": [reply], "actions": run.operator.take()})

    def news(self, wait: bool) -> News | None:
        feed = self._run.recorder.feed
        assert feed
        if (news := feed.take()) or not wait or self._run.done:
            return news or None
        self._run.tick()
        return feed.take()

    def finish(self, reason: str | None) -> Run:
        with self._stack:
            ending = Ending()
            if reason:
                ending.reason, safety = reason, self._rig.ego.safety
                safe = "stop" if safety.safe_state == "stop" else "disengage"
                self.ask({"id": None, "action": {"do": safe}})
                for _ in range(parting_ticks(self._rig)):
                    self._run.tick()
            return self._run.finish(ending)


class RealTimeBackend:
    """The loop has a process of its own, so the script can neither delay it nor take it along
    when it dies."""

    def __init__(self, rig: Rig, output: RecordOptions, target: str, arm: bool) -> None:
        secret = secrets.token_bytes(32)
        self._listener = Listener(authkey=secret)
        self._script = ScriptAddress(self._listener.address, secret)
        self._connection: Connection[Any, Any] | None = None
        self._inbox: queue.SimpleQueue[News | None] = queue.SimpleQueue()
        self._result: Run | HilError = HilError("the session's process died; its error is above")
        self._over = False
        self._connected = threading.Event()
        orders = pickle.dumps(
            (rig.tables, rig.source, replace(output, script=self._script), target, arm)
        )
        process = spawn("hil.scripting.process")
        self._threads = [
            threading.Thread(target=self._receive, daemon=True),
            threading.Thread(target=self._await_result, args=[process, orders], daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def ask(self, request: dict[str, Any]) -> None:
        with suppress(OSError):  # the run is over, as the next news says
            if self._connection:
                self._connection.send(request)

    def news(self, wait: bool) -> News | None:
        if self._over:
            return None
        try:
            news = self._inbox.get(wait, _LONGEST_SILENCE)
        except queue.Empty:
            if wait:
                raise HilError(f"the run has been silent for {_LONGEST_SILENCE:g} s") from None
            return None
        self._over = news is None
        return news

    def finish(self, reason: str | None) -> Run:
        self._connected.wait()
        self.ask({"end": reason})
        for thread in self._threads:
            thread.join()
        if self._connection:
            self._connection.close()
        if isinstance(self._result, HilError):
            raise self._result
        return self._result

    def _receive(self) -> None:
        try:
            with suppress(EOFError, OSError):
                with self._listener:
                    self._connection = connection = self._listener.accept()
                self._connected.set()
                while True:
                    self._inbox.put(connection.recv())
        finally:
            self._connected.set()
            self._inbox.put(None)

    def _await_result(self, process: "subprocess.Popen[bytes]", orders: bytes) -> None:
        answer, _ = process.communicate(orders)
        with suppress(EOFError, pickle.UnpicklingError):
            self._result = pickle.loads(answer)
        if not self._connected.is_set():  # the run never began, and `_receive` still waits for it
            with suppress(EOFError, OSError):
                Client(self._script.address, authkey=self._script.secret).close()
