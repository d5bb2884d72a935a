"""The files that a calibration leaves. None ever replaces another."""

from collections.abc import Mapping
from pathlib import Path

from hil.core.errors import HilError
from hil.formats.lookup import Map
from hil.formats.maps import read_pedal_map, write_pedal_map
from hil.record.folder import unused_folder

RIG, REPORT = "calibrated.toml", "calibration.json"
_FILES = ("accel_map.csv", "brake_map.csv", "changes.csv", RIG, REPORT)


def check_free(out: Path | None) -> None:
    for name in _FILES:
        if out and (out / name).exists():
            raise HilError(f"--out {out}: already holds {name}; choose a new folder")


def claim(out: Path | None, name: str) -> Path:
    check_free(out)
    try:
        folder = out or unused_folder(Path("runs"), name)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HilError(
            f"--out {out or 'runs'}: cannot write there ({error.strerror}); choose another folder"
        ) from None
    return folder


def write_maps(folder: Path, maps: Mapping[str, Map]) -> list[str]:
    for name, values in maps.items():
        write_pedal_map(folder / f"{name}.csv", values)
        read_pedal_map(folder / f"{name}.csv", brake=name == "brake_map")  # as a rig will
    return [f"{name}.csv" for name in maps]
