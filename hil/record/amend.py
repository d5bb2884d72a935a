"""Adds what the operator did to a run's rig, so that the rig repeats the run."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


def amend_rig(
    folder: Path, actions: Sequence[dict[str, Any]], duration: float | None
) -> str | None:
    """Append to `[[actions]]`, and set the duration if one is given. Returns what went wrong."""
    import tomli_w

    path, partial = folder / "rig.toml", folder / "rig.toml.part"
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
        if actions:
            tables["actions"] = [*tables.get("actions", ()), *actions]
        if duration:
            tables.setdefault("scenario", {})["duration"] = duration
        partial.write_text(tomli_w.dumps(tables), encoding="utf-8")
        partial.replace(path)  # so that a kill leaves a whole file
    except (OSError, TypeError, ValueError) as error:
        with suppress(OSError):
            partial.unlink()
        return f"{path} lacks some of the operator's actions, so it cannot repeat the run: {error}"
    return None
