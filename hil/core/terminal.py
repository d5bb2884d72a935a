"""Text for the terminal."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress

from hil.core.errors import HilError

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Text from rigs, DBCs and logs may hold control characters. They are escaped."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """A result, on standard output. A closed pipe, as `head` leaves, is no error."""
    try:
        print(printable(text), flush=True)
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # or the flush at exit fails again
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise HilError(f"standard output: {error.strerror}; send it elsewhere") from None


def note(text: object) -> None:
    """Any other text, on standard error. The run continues if the terminal has closed."""
    with suppress(OSError, ValueError):
        print(printable(text), file=sys.stderr, flush=True)


def columns(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """An aligned table. The first `left` columns are text, and the rest are numbers."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if n < left else cell.rjust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def car_name(index: int) -> str:
    return f"follower {index}" if index else "the leader"


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:z.{digits}f}"
