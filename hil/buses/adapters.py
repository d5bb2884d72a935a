"""The settings for each python-can driver, and what it would get wrong without saying so."""

import inspect
from collections.abc import Collection, Mapping
from importlib import import_module
from typing import Any

import can

from hil.core.errors import HilError, suggest, warn
from hil.rig.bus_config import Bus

_CLASSIC_ONLY = ("benewake", "gs_usb", "serial", "socketcand", "vesc")
# Drivers whose signature lists every option that they read.
_EXPLICIT = ("benewake", "gs_usb", "serial", "slcan", "socketcan", "vesc", "virtual")
# No CAN controller is behind these, or none that python-can sets up.
_NO_CONTROLLER = ("serial", "udp_multicast", "virtual")
_RATE_SET_ELSEWHERE = ("socketcan", "socketcand")
_RATE_OPTIONS = ("bitrate", "timing", "btr", "nom_brp")
_DATA_RATE_OPTIONS = ("data_bitrate", "fd_bitrate", "timing", "data_brp")
# The option that keeps an adapter from sending even acknowledgements and error flags.
_SILENT: dict[str, tuple[str, Any]] = {
    "kvaser": ("driver_mode", False),
    "nixnet": ("listen_only", True),
    "pcan": ("state", can.BusState.PASSIVE),
    "slcan": ("listen_only", True),
    "vector": ("listen_only", True),
}
_LISTEN_ONLY = {
    "kvaser": "use options = { driver_mode = false }",
    "pcan": 'use options = { state = "passive" }',
    "socketcan": "use `ip link set CHANNEL type can listen-only on`",
}
_FD_CLOCK = 80_000_000  # Hz; PCAN's fastest. slcan takes only the two rates from the timing
_SAMPLE_POINT = 80.0  # % of a bit


def check_bus(name: str, bus: Bus) -> None:
    """Refuse what cannot work, without opening the bus."""
    interface, where = bus.interface, f"bus.{name}"
    if interface != "embedded" and interface not in can.VALID_INTERFACES:
        remedy = suggest(interface, can.VALID_INTERFACES)
        raise HilError(f"{where}.interface: unknown interface '{interface}'; {remedy}")
    if bus.fd and interface in _CLASSIC_ONLY:
        raise HilError(f"{where}.fd: {interface} cannot carry CAN FD; remove the key")
    if bus.data_bitrate and not bus.fd:
        raise HilError(f"{where}.data_bitrate: only CAN FD has one; set fd = true, or remove it")
    if interface == "pcan" and _lacks_data_rate(bus):
        raise HilError(f"{where}.data_bitrate: pcan cannot open CAN FD without it; set it")


def _lacks_data_rate(bus: Bus) -> bool:
    return bus.fd and not bus.data_bitrate and not bus.options.keys() & _DATA_RATE_OPTIONS


def warn_of_missing_rates(name: str, bus: Bus) -> None:
    interface, where = bus.interface, f"bus.{name}"
    if not _has_controller(interface) or interface in _RATE_SET_ELSEWHERE:
        return
    if not bus.bitrate and not bus.options.keys() & _RATE_OPTIONS:
        usual = " (a CANable takes 125 kbit/s)" if interface == "slcan" else ""
        warn(
            f"{where}.bitrate: not given, so the adapter picks its own{usual}. A wrong rate "
            "disturbs the bus; set it"
        )
    if _lacks_data_rate(bus):
        warn(
            f"{where}.data_bitrate: not given, so the adapter picks its own for the data phase, "
            "which may be the arbitration rate; set it"
        )


def driver_settings(name: str, bus: Bus, transmit: bool) -> dict[str, Any]:
    """The keywords for python-can. Without `transmit`, the adapter is silent if it can be."""
    interface = bus.interface
    check_options(name, interface, bus.options, _known_options(interface))
    settings = dict(bus.options)
    settings.pop("receive_own_messages", None)
    if bus.bitrate is not None:
        settings["bitrate"] = bus.bitrate
    if bus.fd:
        settings["fd"] = True
    if isinstance(timing := settings.get("timing"), Mapping):
        settings["timing"] = (can.BitTimingFd if bus.fd else can.BitTiming)(**timing)
    if bus.fd and (rate := bus.data_bitrate or settings.get("data_bitrate")):
        settings |= _data_rate(name, interface, settings, rate)
    if interface == "pcan":
        settings |= _pcan_settings(name, settings)
    if interface in _SILENT:
        option, silent = _SILENT[interface]
        if transmit and settings.get(option) == silent:
            raise HilError(
                f"bus.{name}.options: the adapter is set to listen only, so nothing would be "
                "sent; remove that option, or run without --arm"
            )
        if not (transmit or bus.acknowledge):
            settings.setdefault(option, silent)
    return settings


def warn_unless_silent(name: str, bus: Bus, driver: Any) -> None:
    """For an adapter that has been opened only to listen."""
    interface, remedy = bus.interface, "make sure of the bit rate"
    if bus.acknowledge or not _has_controller(interface):
        return
    if interface == "socketcan":
        if is_vcan(bus):
            return
        remedy = f"to prevent that, run `ip link set {bus.channel} type can listen-only on`"
    elif interface == "vector" and driver.permission_mask != driver.mask:
        remedy = "another program controls the channel, so close that first"
    elif interface in _SILENT:
        return
    warn(
        f"bus.{name}: this {interface} adapter cannot be made silent from here. No frame is sent, "
        f"but it may acknowledge frames, and at a wrong bit rate it disturbs the bus; {remedy}. "
        "Set acknowledge = true to accept that"
    )


def is_vcan(bus: Bus) -> bool:
    return bus.interface == "socketcan" and str(bus.channel).startswith(("vcan", "vxcan"))


def check_options(
    name: str, interface: str, options: Mapping[str, Any], known: Collection[str] | None
) -> None:
    """python-can ignores a keyword that it does not know."""
    for key, value in options.items():
        where = f"bus.{name}.options.{key}"
        if key in ("channel", "interface", "can_filters"):
            raise HilError(f"{where}: the rig sets this itself; remove it from the options")
        unknown = known is not None and key not in known
        ignored = unknown or (_has_controller(interface) and key not in _SILENT.get(interface, ()))
        if key == "listen_only" and value and ignored:
            remedy = _LISTEN_ONLY.get(interface, "remove it; nothing is sent without --arm")
            raise HilError(f"{where}: {interface} would ignore this; {remedy}")
        if unknown:
            names = set(known or ()) - {"channel", "kwargs", "can_filters"}
            warn(f"{where}: {interface} ignores this option; {suggest(key, names)}")


def _has_controller(interface: str) -> bool:
    """Nothing is assumed of an interface that another package adds to python-can."""
    module, _ = can.interfaces.BACKENDS.get(interface, ("", ""))
    return module.startswith("can.") and interface not in _NO_CONTROLLER


def _known_options(interface: str) -> set[str] | None:
    if interface not in _EXPLICIT:
        return None
    module, driver = can.interfaces.BACKENDS[interface]
    return set(inspect.signature(getattr(import_module(module), driver)).parameters)


def _data_rate(name: str, interface: str, settings: Mapping[str, Any], rate: int) -> dict[str, Any]:
    if interface not in ("pcan", "slcan"):
        return {"fd_bitrate" if interface == "nixnet" else "data_bitrate": rate}
    # These two ignore `data_bitrate`, and take it only as a part of the bit timing.
    if settings.keys() & {"timing", "data_brp"}:
        return {}
    if "bitrate" not in settings:
        raise HilError(f"bus.{name}.bitrate: {interface} needs it beside data_bitrate; set it")
    timing = can.BitTimingFd.from_sample_point(
        _FD_CLOCK, settings["bitrate"], _SAMPLE_POINT, rate, _SAMPLE_POINT
    )
    return {"timing": timing}


def _pcan_settings(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    from can.interfaces.pcan.basic import PCAN_BITRATES

    rate = settings.get("bitrate")
    if rate is not None and rate not in PCAN_BITRATES and not settings.keys() & {"fd", "timing"}:
        raise HilError(
            f"bus.{name}.bitrate: pcan has no {rate} bit/s and would use 500000 instead; "
            f"choose from {', '.join(map(str, sorted(PCAN_BITRATES)))}"
        )
    if not isinstance(state := settings.get("state"), str):
        return {}
    if state.lower() not in ("active", "passive"):
        raise HilError(f"bus.{name}.options.state: choose from active, passive")
    return {"state": can.BusState[state.upper()]}
