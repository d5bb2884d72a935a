"""Recorded CAN logs, streamed as frames. The content tells the format, not the file's name."""

import gzip
import importlib.util
import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from hil.core.errors import HilError, warn
from hil.core.frame import ERROR, EXTENDED, ID_MASK, REMOTE, Frame
from hil.formats.log_candump import Candump
from hil.formats.log_lines import Asc, Busmaster, Format, NoTimes, Trc
from hil.formats.log_tables import CanedgeCsv, PandaCsv, PythonCanCsv, SavvyCsv
from hil.formats.text import encoding_of, read_start

if TYPE_CHECKING:
    import can

FORMATS = (Busmaster, Candump, SavvyCsv, PythonCanCsv, PandaCsv, CanedgeCsv, Trc, Asc)
_BLOCK = 1 << 16  # characters read at a time, and more than any valid line holds
_BUS_ERROR = 0x80  # Linux's class for an error frame of which nothing more is known
_READ_ERRORS = (OSError, EOFError, zlib.error, UnicodeError)


def read_log(path: Path) -> Iterator[Frame]:
    """The frames of a log, in its order, with its times and its channels' names.

    A file that yields no frame raises here. Damage further on is a warning when reading ends.
    """
    if path.exists() and not path.is_file() and not path.is_dir():
        raise HilError(f"{path}: this is a pipe or a device; save the log to a file first")
    start = read_start(path, 8)
    if not start:
        raise HilError(f"{path}: the log is empty; stop the recorder cleanly, and record again")
    if start.startswith((b"LOGG", b"MDF     ", b"UnFinMF ")):
        frames = _binary_frames(path, "BLF" if start.startswith(b"LOGG") else "MF4")
    else:
        frames = _text_frames(path, compressed=start.startswith(b"\x1f\x8b"))
    first = next(frames, None)
    if first is None:
        raise HilError(f"{path}: the log holds no CAN frames; check the recorder's channel")
    return chain([first], frames)


def candump_line(frame: Frame, channel: str) -> str:
    """A frame as `candump -L` writes it, with the line end."""
    time, _, number, data, fd = frame
    body = "R" if number & REMOTE else ("#0" if fd or len(data) > 8 else "") + data.hex().upper()
    return f"({time:.6f}) {_channel_and_id(channel, number)}#{body}\n"


@lru_cache(maxsize=4096)
def _channel_and_id(channel: str, number: int) -> str:
    if number & ERROR:
        name = f"{ERROR | (number & ID_MASK or _BUS_ERROR):08X}"
    elif number & EXTENDED:
        name = f"{number & ID_MASK:08X}"
    else:
        name = f"{number & ID_MASK:03X}"
    return f"{channel.replace(' ', '_')} {name}"


def _open_text(path: Path, compressed: bool) -> TextIO:
    if not compressed:
        return path.open(encoding=encoding_of(read_start(path, 4)), errors="replace")
    with gzip.open(path) as file:
        encoding = encoding_of(file.read(4))
    return gzip.open(path, "rt", encoding=encoding, errors="replace")


def _recognise(path: Path, start: str) -> Format:
    for kind in FORMATS:
        if kind.START.search(start):
            reader = kind()
            reader.prepare(start)
            return reader
    if re.search(r"^ *\w+ +[0-9A-F]{3,8}( +\[\d+\]|#)", start, re.MULTILINE):
        raise HilError(f"{path}: this candump output has no times; record with `candump -L`")
    if not start.strip():
        raise HilError(f"{path}: the log is empty; stop the recorder cleanly, and record again")
    raise HilError(
        f"{path}: not a CAN log in a known format; "
        "give candump, ASC, BLF, TRC, MF4 or BUSMASTER, or a CSV of SavvyCAN, python-can, "
        "cabana or CANedge"
    )


def _text_frames(path: Path, compressed: bool) -> Iterator[Frame]:
    count = damaged = 0
    example = ""
    any_frame = False
    problems = []
    try:
        with _open_text(path, compressed) as file:
            block = file.read(_BLOCK)
            reader = _recognise(path, block)
            parse = reader.parse
            lines: list[str] = []
            tail = ""
            while block:
                earlier = lines
                *lines, tail = (tail + block).split("\n")
                tail = tail[:_BLOCK]
                for number, line in enumerate(lines, count + 1):
                    try:
                        frame = parse(line)
                    except (ValueError, LookupError):
                        damaged += 1
                        example = example or f"line {number}: {line.strip()[:60]!a}"
                        continue
                    if frame is not None:
                        any_frame = True
                        yield frame
                count += len(lines)
                block = file.read(_BLOCK)
        try:
            frame = parse(tail.removesuffix("\x1a"))
            whole = frame is None or reader.is_whole(tail, frame, earlier + lines)
        except (ValueError, LookupError):
            whole = False
        if not whole:
            problems.append(f"skipped the last line ({count + 1}), which looks cut off")
        elif frame is not None:
            any_frame = True
            yield frame
    except NoTimes:
        raise HilError(f"{path}: this log has no times; record it with a Time column") from None
    except _READ_ERRORS as error:
        problems.append(f"cut off or unreadable after line {count} ({error})")
    finally:  # also when the caller stops early
        if damaged:
            which = "line," if damaged == 1 else "lines, first"
            problems.insert(0, f"skipped {damaged} damaged {which} {example}")
        if problems and any_frame:
            warn(f"{path}: {'; '.join(problems)}")
    if problems and not any_frame:
        raise HilError(f"{path}: no frame can be read: {'; '.join(problems)}; export it again")


def _binary_frames(path: Path, kind: str) -> Iterator[Frame]:
    if kind == "MF4" and importlib.util.find_spec("asammdf") is None:
        raise HilError(f"{path}: MF4 logs need an extra; run `pip install 'platoon-hil[mf4]'`")
    import can

    count = 0
    problem = ""
    try:
        with can.BLFReader(path) if kind == "BLF" else can.MF4Reader(path) as reader:
            if isinstance(reader, can.BLFReader) and reader.file_size != path.stat().st_size:
                problem = "its size is not the one in its header"
            for message in reader:
                count += 1
                # python-can counts BLF channels from 0, where the file and its tools count from 1.
                yield _from_message(message, 1 if kind == "BLF" else 0)
    except Exception as error:  # both libraries let many kinds through
        problem = problem or str(error) or type(error).__name__
    if problem and not count:
        raise HilError(
            f"{path}: this {kind} log is cut off or damaged ({problem}); export it again"
        )
    if problem:
        warn(f"{path}: cut off or damaged ({problem}); read its first {count} frames")


def _from_message(message: "can.Message", first_channel: int) -> Frame:
    number = message.arbitration_id & ID_MASK
    if message.is_error_frame:
        number = ERROR
    else:
        number |= EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame
    channel = message.channel if isinstance(message.channel, int) else 0
    bus = str(channel + first_channel)
    return Frame(message.timestamp, bus, number, bytes(message.data), message.is_fd)
