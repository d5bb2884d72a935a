"""Finds the device class that a rig names: built in, installed, or in a user's file."""

from typing import Any

from hil.core.errors import HilError, naming, suggest
from hil.devices.base import Device
from hil.devices.built_in import BUILT_IN
from hil.formats.python import load_class, locate_error, names_class
from hil.rig.device_config import DeviceEntry

ENTRY_POINT_GROUP = "hil.devices"


def make_device(name: str, entry: DeviceEntry) -> Device:
    with naming(f"devices.{name}.handler"):
        cls = _find(entry.handler or "")
        if not (isinstance(cls, type) and issubclass(cls, Device)):
            raise HilError(f"'{entry.handler}' is not a subclass of hil.devices.Device")
    try:
        device = cls(**entry.options)
    except Exception as error:
        raise HilError(f"devices.{name}.options: {type(error).__name__}: {error}") from None
    for attribute in ("sends", "reads"):
        if isinstance(getattr(device, attribute), str):
            raise HilError(
                f"devices.{name}.handler: `{attribute}` is one string; write it as a list of names"
            )
    return device


def _find(name: str) -> Any:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if names_class(name):
        return load_class(name)
    from importlib.metadata import entry_points

    installed = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in installed:
        raise HilError(f"'{name}' is not a device class; {suggest(name, [*BUILT_IN, *installed])}")
    try:
        return installed[name].load()
    except Exception as error:
        raise HilError(f"'{name}' would not load: {locate_error(error, None)}") from None
