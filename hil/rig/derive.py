"""For the commands that derive a rig from the user's: `analyze`, `fit`, `calibrate` and `tune`."""

from collections.abc import Iterable

import tomli_w

from hil.rig.platoon import entries_by_place
from hil.rig.schema import FORMAT, Rig
from hil.rig.tables import Tables

# The tables that tie a rig to one car's buses and devices.
BUS_TABLES = ("bus", "inputs", "outputs", "messages", "radar", "health", "frames", "devices")


def bus_tables(rig: Rig, names: Iterable[str] = BUS_TABLES) -> Tables:
    """These tables of the rig, and its radio, for simulating a platoon of any length."""
    tables = {name: rig.tables[name] for name in names if name in rig.tables}
    if rig.radio:  # its list of addresses fits only the rig's own platoon
        tables["radio"] = rig.tables["radio"] | {"cars": []}
    return tables


def ego_entry(rig: Rig) -> Tables:
    """The start of a `[[cars]]` entry for the car on the bus, wherever `order` has put it."""
    return {"index": entries_by_place(rig).get(rig.ego.index, 0)}


def gentle_dip(speed: float) -> Tables:
    """`[scenario.lead]` for a leader that slows once from `speed`, but keeps moving."""
    return {"kind": "sine", "amplitude": min(1.2, speed / 6), "period": 10, "start": 1, "cycles": 1}


def tables_text(tables: Tables) -> str:
    """Only the keys that were given, as TOML. A rig's paths are absolute, so it runs anywhere."""
    given = {name: value for name, value in tables.items() if value != {}}
    return tomli_w.dumps({"format": FORMAT} | given)
