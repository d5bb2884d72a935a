"""The `hil` command. Each of `COMMANDS` is a file beside this one, imported only when needed."""

import atexit
import gc
import os
import sys
import warnings

# In the order of `hil --help`. Each module has a function `command`.
COMMANDS = [
    "bench",
    "run",
    "operator",
    "plant",
    "world",
    "sim",
    "replay",
    "check",
    "analyze",
    "calibrate",
    "fit",
    "tune",
    "export",
    "sweep",
    "report",
    "init",
    "list",
]


def main() -> None:
    try:
        _run(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)


def _run(args: list[str]) -> None:
    # For a quick start: importing makes many objects and no garbage, and our matrices are too
    # small for a pool of threads.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if not any(arg.lower().endswith((".mf4", ".mdf")) for arg in args):
        # python-can imports it wherever it is installed, which takes over a second.
        sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a narrow code page must not end a run

    # Imported here, so that Ctrl-C while they load is caught.
    from contextlib import nullcontext

    from hil.cli.app import make_app
    from hil.cli.stdout import reserved
    from hil.core.errors import HilError
    from hil.core.terminal import note

    shown: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {message}")

    with warnings.catch_warnings(), reserved() if "--json" in args else nullcontext():
        warnings.showwarning = show
        try:
            make_app(args[:1] if args and args[0] in COMMANDS else COMMANDS)(args, prog_name="hil")
        except HilError as error:
            note(f"error: {error}")
            sys.exit(2)
