"""Broadcast between the processes of one user through shared memory, for Windows.

One file in the user's own folder is mapped by all. It holds lanes: ring buffers with one writer
each. A member takes a free lane, writes only there, and reads all others. No member ever waits for
another, so a frozen or killed process hurts nobody. Windows' pipes hold 4 kB, and its `select`
works only on sockets, in steps of 15.6 ms; a reader here polls instead.
"""

import hashlib
import mmap
import os
import sqlite3
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from zlib import crc32

from hil.buses.pipes import private_folder

_LANES = 64  # so many buses may be open at once, in all of a user's processes together
_RING = 1 << 17  # bytes; about 3,500 frames
_LONGEST = 4096  # bytes in one record
# A lane's head: how many bytes were ever written, their CRC, and the CRC of those two fields.
# The CRCs expose a head or data that is read while it is being written, on any processor.
_STATE, _HEAD = struct.Struct("<QI"), struct.Struct("<QII")
_RECORD = struct.Struct("<8sH")  # the channel's digest, and the length of what follows
_HEADS = _LANES * _HEAD.size
_SIZE = _HEADS + _LANES * _RING
_POLL = 0.001  # s


class LaneMember:
    """One process's place on a channel."""

    fileno = None
    atomic = _LONGEST - _RECORD.size

    def __init__(self, channel: str) -> None:
        folder = private_folder()
        self._channel = hashlib.sha256(channel.encode()).digest()[:8]
        with open(os.open(folder / "lanes", os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            # Windows cannot resize a file that another process has just sized and mapped.
            if file.seek(0, os.SEEK_END) < _SIZE:
                with suppress(OSError):
                    file.truncate(_SIZE)
            self._memory = mmap.mmap(file.fileno(), _SIZE)
        self._lane, self._lock = _take_lane(folder)
        self._seen = b""  # all heads, when there was last nothing more to read
        self._inbox = bytearray()
        self._echoes = bytearray()
        # Where each lane has been read to. A new owner goes on where the last one stopped.
        self._places = [self._settled_head(lane) for lane in range(_LANES)]

    def read(self, size: int) -> bytes:
        if len(self._inbox) < size:
            self._gather()
        data = bytes(self._inbox[:size])
        del self._inbox[:size]
        return data

    def wait(self, timeout: float | None) -> None:
        """May return early."""
        time.sleep(_POLL if timeout is None else min(timeout, _POLL))

    def broadcast(self, data: bytes) -> None:
        """Give up to `atomic` bytes to every peer."""
        record = _RECORD.pack(self._channel, len(data)) + data
        written, crc = self._places[self._lane]
        start, at = _HEADS + self._lane * _RING, written % _RING
        first, rest = record[: _RING - at], record[_RING - at :]
        self._memory[start + at : start + at + len(first)] = first
        self._memory[start : start + len(rest)] = rest
        state = self._places[self._lane] = written + len(record), crc32(record, crc)
        head = _HEAD.pack(*state, crc32(_STATE.pack(*state)))
        self._memory[self._lane * _HEAD.size : (self._lane + 1) * _HEAD.size] = head

    def echo(self, data: bytes) -> None:
        if len(self._echoes) < _RING:
            self._echoes += data

    def close(self) -> None:
        self._inbox.clear()
        self._memory.close()
        self._lock.close()

    def _gather(self) -> None:
        heads = self._memory[:_HEADS]
        if heads != self._seen:
            whole = True
            for lane, (written, crc, check) in enumerate(_HEAD.iter_unpack(heads)):
                if written != self._places[lane][0] and lane != self._lane:
                    whole &= _is_sound(written, crc, check) and self._follow(lane, written, crc)
            self._seen = heads if whole else b""
        echoes = len(self._echoes)  # another thread may be adding to them
        self._inbox += self._echoes[:echoes]
        del self._echoes[:echoes]

    def _follow(self, lane: int, written: int, crc: int) -> bool:
        """Read a lane up to its head. False if the data is not all there yet."""
        done, crc_before = self._places[lane]
        # As on a real bus, a node that does not read in time loses frames, and it alone.
        if 0 < written - done <= _RING - _LONGEST:
            start, at, size = _HEADS + lane * _RING, done % _RING, written - done
            data = self._memory[start + at : start + min(at + size, _RING)]
            data += self._memory[start : start + size - len(data)]
            if crc32(data, crc_before) != crc:
                return False
            self._inbox += b"".join(self._ours(data))
        self._places[lane] = written, crc
        return True

    def _ours(self, data: bytes) -> Iterator[bytes]:
        at = 0
        while at < len(data):
            channel, length = _RECORD.unpack_from(data, at)
            at += _RECORD.size + length
            if channel == self._channel:
                yield data[at - length : at]

    def _settled_head(self, lane: int) -> tuple[int, int]:
        for _ in range(100):
            written, crc, check = _HEAD.unpack_from(self._memory, lane * _HEAD.size)
            if _is_sound(written, crc, check):
                break
        return written, crc


def _is_sound(written: int, crc: int, check: int) -> bool:
    return check == crc32(_STATE.pack(written, crc)) or not (written or crc or check)


def _take_lane(folder: Path) -> tuple[int, sqlite3.Connection]:
    """SQLite's is the standard library's one file lock for all systems. It ends with its holder."""
    for lane in range(_LANES):
        try:
            lock = sqlite3.connect(folder / f"lane-{lane}.lock", 0, check_same_thread=False)
        except sqlite3.Error as error:
            raise OSError(f"{folder}: {error}") from None
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            lock.close()
        else:
            return lane, lock
    raise OSError(f"{_LANES} embedded buses are open already; close some of them")
