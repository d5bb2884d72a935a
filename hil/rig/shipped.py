"""Where the rigs and DBCs that come with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout has them at its top level.
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent
RIGS = _ROOT / "rigs"
DBCS = _ROOT / "dbc"


def shipped_rigs() -> dict[str, Path]:
    """By name, which is the path under `rigs/` less `.toml`."""
    paths = sorted(RIGS.rglob("*.toml"), key=lambda path: (path.parent != RIGS, path))
    return {path.relative_to(RIGS).with_suffix("").as_posix(): path for path in paths}


def expand_groups(names: list[str]) -> list[str]:
    """The names, with each folder of shipped rigs, such as `standard`, replaced by its rigs."""
    shipped, expanded = shipped_rigs(), []
    for name in names:
        members = [one for one in shipped if one.startswith(name.rstrip("/") + "/")]
        is_rig = name in shipped or Path(name).is_file() or Path(name, "rig.toml").is_file()
        expanded += members if members and not is_rig else [name]
    return expanded
