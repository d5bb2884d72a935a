"""The error and the warning that users are meant to read."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HilError(Exception):
    """An input or a request is not valid. The message names the file, the key and the remedy."""


class HilWarning(UserWarning):
    """Something is doubtful, but the run continues."""


def warn(message: str) -> None:
    warnings.warn(message, HilWarning, stacklevel=2)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else a list of them."""
    by_folded = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_folded, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    names = sorted(by_folded.values())
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:24]) + (", …" if len(names) > 24 else "")


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of a file or a key before any error raised inside."""
    try:
        yield
    except HilError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise HilError(f"{source}: {error}") from None
