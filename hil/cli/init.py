from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options as o
from hil.cli.stdout import say_json
from hil.core.terminal import say

_NEXT = """
Next, in that folder:
  hil sim rig.toml --out first
  hil report first
  pytest"""


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if need be.")],
    dbc: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Propose bindings in car.toml. Repeat it for each bus."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Write a rig, a law of your own and its tests, to start from."""
    from hil.starter.project import write_project

    written = write_project(folder, dbc or [])
    if as_json:
        say_json({"files": [str(path) for path in written]})
        return
    for path in written:
        say(f"wrote {path}")
    say(_NEXT + ("" if find_spec("pytest") else "    # after pip install 'platoon-hil[test]'"))
    if dbc:
        say("\ncar.toml holds guesses. Settle each line marked CONFIRM, then `hil check car.toml`.")
