"""The files that a calibration leaves. None ever replaces another."""

from collections.abc import Mapping
from pathlib import Path

from hil.formats.lookup import Map
from hil.formats.maps import read_pedal_map, write_pedal_map

RIG, REPORT = "calibrated.toml", "calibration.json"
FILES = ("accel_map.csv", "brake_map.csv", "changes.csv", RIG, REPORT)


def write_maps(folder: Path, maps: Mapping[str, Map]) -> list[str]:
    for name, values in maps.items():
        write_pedal_map(folder / f"{name}.csv", values)
        read_pedal_map(folder / f"{name}.csv", brake=name == "brake_map")  # as a rig will
    return [f"{name}.csv" for name in maps]
