from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.terminal import say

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
) -> None:
    """Write a rig, a law of your own and its tests, to start from."""
    from hil.starter.project import write_project

    for path in write_project(folder, dbc or []):
        say(f"wrote {path}")
    say(_NEXT)
    if dbc:
        say("\ncar.toml holds guesses. Settle each line marked CONFIRM, then `hil check car.toml`.")
