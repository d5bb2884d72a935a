"""The recorder's end of the connection to a script that holds a `hil.session`."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Client
from typing import Any

from hil.record.feed import News

SCRIPT_LOST = "the loss of its script"
_MOST_WAITING = 10_000  # messages, while the script's process is suspended
_CLOSING_TIME = 2.0  # s to deliver what is left at the end


@dataclass(frozen=True)
class ScriptAddress:
    """A Unix socket or a named pipe, and the secret that it asks for."""

    address: Any
    secret: bytes = field(repr=False)


class ScriptLink:
    """Passes news out and requests in. If the script's process ends, so does the run."""

    def __init__(self, script: ScriptAddress, ask: Callable[[dict[str, Any]], None]) -> None:
        self._connection = Client(script.address, authkey=script.secret)
        self._ask = ask
        self._waiting: queue.Queue[News | None] = queue.Queue(_MOST_WAITING)
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._sender.start()
        threading.Thread(target=self._receive, daemon=True).start()

    def publish(self, news: News) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(news)

    def close(self, summary: dict[str, Any]) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(None)
        self._sender.join(_CLOSING_TIME)

    def _send(self) -> None:
        with suppress(OSError):
            while (news := self._waiting.get()) is not None:
                self._connection.send(news)

    def _receive(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._ask(self._connection.recv())
        self._ask({"end": SCRIPT_LOST})
