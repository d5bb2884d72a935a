"""The socket of the live page. A command can try it without importing the server."""

import socket

from hil.core.errors import HilError

LOOPBACK = "127.0.0.1"


def listen(port: int) -> socket.socket:
    """On loopback only. Port 0 is any free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise HilError(
            f"--ui-port {port}: cannot listen there ({error.strerror}); choose another"
        ) from None
