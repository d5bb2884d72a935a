"""Standard output under `--json`, which holds the result and nothing else."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hil.core.terminal import say

_reserved: list[int] = []


@contextmanager
def reserved() -> Iterator[None]:
    """Send to standard error whatever a law, a driver or a child process prints."""
    with suppress(AttributeError, OSError, ValueError):  # a stream may be closed, or not a file
        out, err = sys.stdout.fileno(), sys.stderr.fileno()
        _reserved.append(os.dup(out))
        os.dup2(err, out)
    try:
        yield
    finally:
        _release()


def say_json(result: object) -> None:
    """Print the result. Nothing may be printed after it."""
    _release()
    say(json.dumps(result, indent=1))


def _release() -> None:
    if _reserved:
        with suppress(OSError):
            sys.stdout.flush()
        kept = _reserved.pop()
        os.dup2(kept, sys.stdout.fileno())
        os.close(kept)
