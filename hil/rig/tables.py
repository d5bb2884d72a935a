"""Rig files as plain tables: merging them, overriding keys and finding the files they name."""

import copy
import re
import tomllib
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any

from hil.core.errors import HilError, naming
from hil.core.names import INPUTS, OUTPUTS
from hil.formats.text import check_nesting, parse_toml
from hil_controllers.registry import HOST_KEYS

Tables = dict[str, Any]

MAP_KEYS = ("torque_map", "accel_map", "brake_map")
# In these tables any other key is a law's own, and keeps its letter case.
_OUR_NAMES: dict[str, Container[str]] = {
    "controller": HOST_KEYS,
    "inputs": INPUTS,
    "outputs": OUTPUTS,
}
_WORDS = (
    "do",
    "of",
    "switch_off",
    "kind",
    "interface",
    "scheme",
    "send",
    "safe_state",
    "modes",
    "never",
    "final_mode",
)


def merge(base: Tables, over: Tables, name: str = "") -> Tables:
    """`over` on top of `base`, which stays as it is. Tables merge; lists are replaced."""
    # One law's gains mean nothing to another, nor one lead profile's keys to another.
    if name == "controller" and over.get("law", base.get("law")) != base.get("law"):
        if "law" in base or over["law"] != "sliding":
            base = {key: base[key] for key in HOST_KEYS if key in base}
    elif name == "lead" and over.get("kind", base.get("kind")) != base.get("kind"):
        base = {}
    merged = copy.deepcopy(base)
    for key, value in over.items():
        below = merged.get(key)
        if isinstance(value, dict) and isinstance(below, str) and name in ("inputs", "outputs"):
            below = {"signal": below}
        if isinstance(value, dict) and isinstance(below, dict):
            merged[key] = merge(below, value, key)
        else:
            merged[key] = copy.deepcopy(value)
    return merged


def fold_case(value: Any, name: str = "") -> Any:
    """Our own keys and words in lower case. Users' names, and a law's parameters, keep theirs."""
    if isinstance(value, list):
        return [fold_case(item, name) for item in value]
    if isinstance(value, str):
        word = name in _WORDS or (name == "engage" and "." not in value)  # not inputs.engage
        return value.lower() if word else value
    if not isinstance(value, dict) or name in (
        "options",
        "plant_options",
        "constants",
        "values",
        "axes",
        "when",
        "signals",
        "variables",
        "parameters",
        "emulator_options",
    ):
        return value
    folded: Tables = {}
    for key, item in value.items():
        theirs = name in ("bus", "messages", "health", "frames", "devices")
        keep = theirs or (name in _OUR_NAMES and key.lower() not in _OUR_NAMES[name])
        new = key if keep else key.lower()
        if new in folded:
            raise HilError(f"{name}.{key}: is given twice, in different letter case; keep one")
        folded[new] = fold_case(item, "entry" if theirs else new)
    return folded


def parse_settings(settings: Iterable[str]) -> Tables:
    """`a.b=VALUE` texts as {"a.b": value}. A value is TOML, or else a bare string."""
    values = {}
    for setting in settings:
        path, equals, text = setting.partition("=")
        if not equals or not path.strip():
            raise HilError(f"--set {setting}: write it as KEY=VALUE, like controller.gap=8")
        try:
            with naming(f"--set {path[:80]}"):
                value = parse_toml(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError as error:
            if text.lstrip().startswith(("{", "[", '"')):
                raise HilError(
                    f"--set {setting}: not a TOML value ({error}); put strings in double quotes"
                ) from None
            value = bare_value(text)
        values[path.strip()] = value
    return values


def flatten(tables: Tables, prefix: str = "") -> Tables:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: Tables = {}
    for key, value in tables.items():
        flat |= (
            flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def bare_value(text: str) -> str | float:
    """What is not TOML is a string, unless it is a number typed as `.5` or `5.`."""
    text = text.strip()
    return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text


def nest(values: Tables, base: Tables) -> Tables:
    """{"a.b": 1} as {"a": {"b": 1}}. A number in a key picks from one of the lists in `base`."""
    check_nesting(values)
    nested: Tables = {}
    for path, value in values.items():
        *parents, leaf = path.split(".")
        here: Any = nested
        below: Any = base
        try:
            for part in parents:
                if isinstance(here, list):
                    here = below = here[int(part)]
                    continue
                below = below.get(part) if isinstance(below, dict) else None
                here = here.setdefault(
                    part, copy.deepcopy(below) if isinstance(below, list) else {}
                )
            here[int(leaf) if isinstance(here, list) else leaf] = copy.deepcopy(value)
        except (AttributeError, IndexError, TypeError, ValueError):
            raise HilError(f"{path}: no such table or list entry; lists count from 0") from None
    check_nesting(nested)
    return nested


def map_files(tables: Tables, change: Callable[[str, str], str]) -> None:
    """Replace, in place, each file name in the tables with `change(key, name)`."""
    for key, holder, slot in _file_slots(tables):
        value = holder.get(slot)
        if slot in ("law", "model", "handler") and not str(value).lower().endswith(".fmu"):
            file, colon, name = value.rpartition(":") if isinstance(value, str) else ("", "", "")
            # A name that stays the same is kept, since it may carry its class.
            if file.endswith(".py") and (new := change(key, file)) != file:
                holder[slot] = new + colon + name
        elif isinstance(value, str) and value:
            holder[slot] = change(key, value)
        elif isinstance(value, list) and slot in ("dbc", "extra_files"):
            holder[slot] = [change(key, item) if isinstance(item, str) else item for item in value]


def _file_slots(tables: Tables) -> Iterator[tuple[str, Tables, str]]:
    def child(parent: Tables, name: str) -> Tables:
        value = parent.get(name)
        return value if isinstance(value, dict) else {}

    yield "extra_files", tables, "extra_files"
    buses = child(tables, "bus")
    for name in buses:
        yield f"bus.{name}.dbc", child(buses, name), "dbc"
    devices = child(tables, "devices")
    for name in devices:
        yield f"devices.{name}.handler", child(devices, name), "handler"
    yield "radio.key_file", child(tables, "radio"), "key_file"
    yield "scenario.lead.file", child(child(tables, "scenario"), "lead"), "file"
    cars = tables.get("cars")
    scopes = [("", tables)]
    if isinstance(cars, list):
        scopes += [(f"cars.{n}.", car) for n, car in enumerate(cars) if isinstance(car, dict)]
    for prefix, scope in scopes:
        yield f"{prefix}controller.law", child(scope, "controller"), "law"
        for name in ("vehicle", "plant"):
            for slot in (*MAP_KEYS, "model"):
                yield f"{prefix}{name}.{slot}", child(scope, name), slot
