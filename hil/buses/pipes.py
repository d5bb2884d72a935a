"""Broadcast between the processes of one user, with no broker.

Each member of a channel reads a named pipe of its own, and a sender writes to all the others.
Pipes rather than datagram sockets, because Linux queues as few as ten datagrams, where a pipe
holds thousands of frames, hands them over in one read, and has no limit on the length of its path.
"""

import errno
import hashlib
import mmap
import os
import select
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

_BELLS = 256


def private_folder() -> Path:
    if not hasattr(os, "geteuid"):
        # Windows closes a user's profile to other users. TEMP may be a folder that all share.
        folder = Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "platoon-hil-bus"
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder
    folder = Path(tempfile.gettempdir()) / f"platoon-hil-{os.geteuid()}"
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise OSError(
            f"{folder} must be a folder of your own with mode 0700, or other users could reach "
            "the bus; remove it, or point TMPDIR elsewhere"
        )
    return folder


class Member:
    """One process's place on a channel."""

    # A write of up to this many bytes arrives whole or not at all, so senders never interleave.
    atomic = getattr(select, "PIPE_BUF", 512)

    def __init__(self, channel: str) -> None:
        self._folder = private_folder()
        digest = hashlib.sha256(channel.encode()).digest()
        self._prefix = digest[:12].hex()
        self._name = f"{self._prefix}.{os.getpid()}.{os.urandom(4).hex()}.pipe"
        self._peers: dict[str, int] = {}

        # A newcomer changes the channel's bell, eight bytes of shared memory. Senders thus notice
        # it before their very next frame, at the price of no system call.
        with open(os.open(self._folder / "bells", os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            file.truncate(8 * _BELLS)
            self._bells = mmap.mmap(file.fileno(), 8 * _BELLS)
        self._bell = slice(8 * digest[12], 8 * digest[12] + 8)
        self._heard = b""

        for path in self._folder.glob("*.pipe"):  # clears what killed processes left
            if (pipe := _connect(path)) is not None:
                os.close(pipe)
        # The pipe gets its real name only once it has a reader, or it would look abandoned.
        draft = self._folder / f"{self._name}.new"
        os.mkfifo(draft, 0o600)
        self.fileno = os.open(draft, os.O_RDWR | os.O_NONBLOCK)
        draft.rename(self._folder / self._name)
        self._bells[self._bell] = os.urandom(8)
        self._meet()

    def read(self, size: int) -> bytes:
        try:
            return os.read(self.fileno, size)
        except BlockingIOError:
            return b""

    def wait(self, timeout: float | None) -> None:
        select.select([self.fileno], [], [], timeout)

    def broadcast(self, data: bytes) -> None:
        """Give up to `atomic` bytes to every peer that has room for them."""
        if self._bells[self._bell] != self._heard:
            self._meet()
        for name, pipe in tuple(self._peers.items()):
            try:
                os.write(pipe, data)
            except BlockingIOError:
                pass  # as on a real bus, a node that does not read loses frames, and it alone
            except BrokenPipeError:
                os.close(self._peers.pop(name))

    def echo(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self.fileno, data)

    def close(self) -> None:
        (self._folder / self._name).unlink(missing_ok=True)
        for pipe in (self.fileno, *self._peers.values()):
            os.close(pipe)
        self.fileno = -1
        self._peers.clear()
        self._bells.close()

    def _meet(self) -> None:
        bell = self._bells[self._bell]
        for name in os.listdir(self._folder):
            new = name.startswith(self._prefix) and name not in self._peers
            wanted = name.endswith(".pipe") and name != self._name
            if new and wanted and (pipe := _connect(self._folder / name)) is not None:
                self._peers[name] = pipe
        self._heard = bell


def _connect(path: Path) -> int | None:
    """Open a peer's pipe, or remove it if its process has gone."""
    try:
        return os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno not in (errno.ENXIO, errno.ENOENT):
            raise
        path.unlink(missing_ok=True)
        return None
