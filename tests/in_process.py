"""The command without a process of its own, which would cost a second each time."""

import contextlib
import io
from types import SimpleNamespace

from hil.cli.app import make_app


def cli(*args):
    """Returns `status` and `out`. A refusal is raised, as the `HilError` that it is."""
    words = [str(arg) for arg in args]
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = make_app(words[:1])(words, standalone_mode=False)
    return SimpleNamespace(status=status or 0, out=out.getvalue())
