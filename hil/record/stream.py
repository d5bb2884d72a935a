"""Rows as JSON over UDP, for PlotJuggler."""

import json
import math
import socket
from collections.abc import Sequence
from typing import Any

from hil.core.errors import HilError
from hil.core.modes import MODE_NUMBERS

PLOTJUGGLER = "127.0.0.1:9870"


def parse_address(text: str) -> tuple[str, int]:
    """HOST:PORT, or a PORT on loopback."""
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise HilError(f"--stream-to {text}: write it as HOST:PORT, like {PLOTJUGGLER}")
    try:
        return socket.gethostbyname(host or "127.0.0.1"), int(port)
    except (OSError, UnicodeError) as error:
        raise HilError(f"--stream-to {text}: no such host ({error})") from None


class Stream:
    def __init__(self, address: tuple[str, int], columns: Sequence[str]) -> None:
        self._address, self._columns = address, columns[3:]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._problem: str | None = None

    def send(self, cells: Sequence[Any]) -> None:
        pairs = zip(self._columns, cells[3:], strict=True)
        values = {name: cell for name, cell in pairs if cell is not None and math.isfinite(cell)}
        message = {"t": cells[0], f"car{cells[1]}": values | {"mode": MODE_NUMBERS[cells[2]]}}
        try:
            self._socket.sendto(json.dumps(message).encode(), self._address)
        except OSError as error:
            self._problem = f"some rows were not streamed: {error.strerror}"

    def close(self) -> str | None:
        """What went wrong, if anything did."""
        self._socket.close()
        return self._problem
