"""A folder with a rig, a law and tests to start from."""

from collections.abc import Sequence
from os.path import lexists
from pathlib import Path

from hil.core.errors import HilError
from hil.starter.car_rig import car_rig
from hil.starter.json_schema import schema_text

_TEMPLATES = Path(__file__).parent / "templates"
_STARTERS = ("rig.toml", "my_law.py.txt", "test_my_law.py.txt")  # .txt, so that no tool runs them


def write_project(folder: Path, dbcs: Sequence[Path]) -> list[Path]:
    """Writes every file or, if one is there already, none."""
    texts = {
        name.removesuffix(".txt"): (_TEMPLATES / name).read_text(encoding="utf-8")
        for name in _STARTERS
    }
    texts["rig.schema.json"] = schema_text()
    if dbcs:
        begun = all((folder / name).is_file() for name in texts)
        texts = ({} if begun else texts) | {"car.toml": car_rig(dbcs, folder)}
    for name in texts:
        if lexists(folder / name):
            raise HilError(f"{folder / name}: exists, so nothing is written; choose a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8", errors="replace") as file:
                file.write(text)
    except OSError as error:
        raise HilError(f"{folder}: cannot write there ({error.strerror}); choose another") from None
    return [folder / name for name in texts]
