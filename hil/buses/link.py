"""Opens a rig's bus as a `Link`, or says why it cannot."""

import errno
import inspect
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import can

from hil.buses.base import Link, describe, within
from hil.core.errors import HilError, suggest, warn

_OPEN_TIMEOUT = 15.0  # s; slcan sleeps for 2, and socketcand retries for 10
_POLLED = ("kvaser", "pcan", "vector", "virtual")
_CLASSIC_ONLY = ("gs_usb", "serial", "socketcand", "vesc")
# Drivers whose signature lists every option that they read.
_EXPLICIT = ("gs_usb", "serial", "slcan", "socketcan", "vesc", "virtual")
_LISTEN_ONLY = {
    "kvaser": "use options = { driver_mode = false }",
    "pcan": 'use options = { state = "passive" }',
    "socketcan": "use `ip link set CHANNEL type can listen-only on`",
}


def check_interface(name: str, interface: str, fd: bool) -> None:
    if interface != "embedded" and interface not in can.VALID_INTERFACES:
        remedy = suggest(interface, can.VALID_INTERFACES)
        raise HilError(f"bus.{name}.interface: unknown interface '{interface}'; {remedy}")
    if fd and interface in _CLASSIC_ONLY:
        raise HilError(f"bus.{name}.fd: {interface} cannot carry CAN FD; remove the key")


def open_link(
    name: str,
    interface: str,
    channel: str | int,
    *,
    bitrate: int | None,
    fd: bool,
    options: Mapping[str, Any],
    transmit: bool,
    wanted: Collection[int] | None,
) -> Link:
    """Open the bus that the rig calls `name`. Without `transmit`, the link refuses to send.

    `wanted` lists identifiers with their flags. Others may still arrive; error frames always do.
    """
    # python-can logs what it also raises, and with no handler that would reach the terminal.
    log = logging.getLogger("can")
    if not log.handlers:
        log.addHandler(logging.NullHandler())

    check_interface(name, interface, fd)
    links: list[Link] = []
    try:
        if interface == "embedded":
            from hil.buses.embedded import EmbeddedLink

            _check_options(name, interface, options, known=())
            return EmbeddedLink(name, str(channel), transmit=transmit)
        settings = _settings(name, interface, bitrate, fd, options, transmit)
        if interface in ("gs_usb", "kvaser") and str(channel).isdigit():
            channel = int(channel)

        def connect() -> None:
            bus = can.Bus(channel, interface, ignore_config=True, **settings)
            try:
                links.append(_wrap(name, interface, bus, transmit, fd, wanted))
            except Exception:
                with suppress(Exception):
                    bus.shutdown()
                raise

        within(_OPEN_TIMEOUT, connect)
    except HilError:
        raise
    except Exception as error:  # drivers raise anything, NameError included
        raise HilError(
            f"bus.{name}: cannot open {interface} channel '{channel}': {describe(error)}"
            + _remedy(interface, channel, error)
        ) from None
    return links[0]


def _wrap(
    name: str, interface: str, bus: Any, transmit: bool, fd: bool, wanted: Collection[int] | None
) -> Link:
    if interface == "socketcan":
        from hil.buses.socketcan import SocketcanLink

        return SocketcanLink(name, bus, transmit=transmit, fd=fd, wanted=wanted)
    if interface in ("slcan", "serial"):
        from hil.buses.uart import SerialLink, SlcanLink

        kind = SlcanLink if interface == "slcan" else SerialLink
        return kind(name, bus, transmit=transmit, fd=fd)
    if interface == "vesc":
        from hil.buses.vesc import VescLink

        return VescLink(name, bus, transmit=transmit)
    from hil.buses.backends import PcanLink, PolledLink, ThreadedLink

    polled = PcanLink if interface == "pcan" else PolledLink
    driver = polled if interface in _POLLED else ThreadedLink
    return driver(name, bus, interface, transmit=transmit, fd=fd)


def _settings(
    name: str,
    interface: str,
    bitrate: int | None,
    fd: bool,
    options: Mapping[str, Any],
    transmit: bool,
) -> dict[str, Any]:
    """The keywords for python-can, refusing what a driver would silently get wrong."""
    known = None
    if interface in _EXPLICIT:
        from importlib import import_module

        module, driver = can.interfaces.BACKENDS[interface]
        known = set(inspect.signature(getattr(import_module(module), driver)).parameters)
    _check_options(name, interface, options, known)
    settings = dict(options)
    settings.pop("receive_own_messages", None)
    if bitrate is not None:
        settings["bitrate"] = bitrate
    if fd:
        settings["fd"] = True
    if isinstance(settings.get("timing"), Mapping):
        timing = settings["timing"]
        settings["timing"] = (can.BitTimingFd if fd else can.BitTiming)(**timing)

    if interface == "pcan":
        from can.interfaces.pcan.basic import PCAN_BITRATES

        rate = settings.get("bitrate")
        if rate is not None and rate not in PCAN_BITRATES and not fd and "timing" not in settings:
            raise HilError(
                f"bus.{name}.bitrate: pcan has no {rate} bit/s and would use 500000 instead; "
                f"choose from {', '.join(map(str, sorted(PCAN_BITRATES)))}"
            )
        if isinstance(state := settings.get("state"), str):
            if state.lower() not in ("active", "passive"):
                raise HilError(f"bus.{name}.options.state: choose from active, passive")
            settings["state"] = can.BusState[state.upper()]
    silent = (
        settings.get("listen_only")
        or settings.get("state") is can.BusState.PASSIVE
        or (interface == "kvaser" and not settings.get("driver_mode", True))
    )
    if silent and transmit:
        raise HilError(
            f"bus.{name}.options: the adapter is set to listen only, so nothing would be sent; "
            "remove that option, or run without --arm"
        )
    return settings


def _check_options(
    name: str, interface: str, options: Mapping[str, Any], known: Collection[str] | None
) -> None:
    """python-can ignores a keyword that it does not know."""
    for key, value in options.items():
        where = f"bus.{name}.options.{key}"
        if key in ("channel", "interface", "can_filters"):
            raise HilError(f"{where}: the rig sets this itself; remove it from the options")
        unknown = known is not None and key not in known
        if key == "listen_only" and value and (unknown or interface in _LISTEN_ONLY):
            remedy = _LISTEN_ONLY.get(interface, "remove it; nothing is sent without --arm")
            raise HilError(f"{where}: {interface} would ignore this; {remedy}")
        if unknown:
            names = set(known or ()) - {"channel", "kwargs", "can_filters"}
            warn(f"{where}: {interface} ignores this option; {suggest(key, names)}")


def _remedy(interface: str, channel: str | int, error: Exception) -> str:
    code = getattr(error.__cause__ or error, "errno", None)
    if interface == "embedded":
        return "; point TMPDIR at a local folder that you can write to" if code else ""
    if interface == "socketcan":
        if code in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT) or "AF_CAN" in str(error):
            return '; this system has no SocketCAN: try interface = "embedded" or "slcan"'
        if code == errno.ENETDOWN:
            return (
                f"; run `sudo ip link set {channel} up`, for an adapter with `type can bitrate N`"
            )
        if str(channel).startswith("vcan"):
            return f"; create it with `sudo ip link add {channel} up type vcan`"
    if code == errno.EACCES:
        return "; get access to the device, on Linux by joining the group 'dialout' or 'plugdev'"
    if code == errno.EBUSY:
        return "; close the program that is using it"
    if interface == "gs_usb" and isinstance(error.__cause__ or error, ImportError):
        return "; run `pip install 'python-can[gs-usb]'`"
    if isinstance(error, ImportError | NameError | can.CanInterfaceNotImplementedError):
        return "; install the maker's driver for this adapter"
    if isinstance(error.__cause__ or error, ValueError | TypeError):
        return "; correct the bus's channel, bitrate or options"
    return "; check that the adapter is plugged in and its driver installed (`hil list` shows them)"
