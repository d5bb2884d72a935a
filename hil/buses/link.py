"""Opens a rig's bus as a `Link`, or says why it cannot."""

import errno
import logging
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import can

from hil.buses.adapters import (
    check_bus,
    check_options,
    driver_settings,
    warn_of_missing_rates,
    warn_unless_silent,
)
from hil.buses.base import Link, describe, within
from hil.core.errors import HilError
from hil.rig.bus_config import Bus

_OPEN_TIMEOUT = 15.0  # s; slcan sleeps for 2, and socketcand retries for 10


def open_link(name: str, bus: Bus, *, transmit: bool, wanted: Collection[int] | None) -> Link:
    """Open the bus that the rig calls `name`. Without `transmit`, the link refuses to send.

    `wanted` lists identifiers with their flags. Others may still arrive; error frames always do.
    """
    # python-can logs what it also raises, and with no handler that would reach the terminal.
    log = logging.getLogger("can")
    if not log.handlers:
        log.addHandler(logging.NullHandler())

    check_bus(name, bus)
    interface, channel = bus.interface, bus.channel
    links: list[Link] = []
    try:
        if interface == "embedded":
            from hil.buses.embedded import EmbeddedLink

            check_options(name, interface, bus.options, known=())
            return EmbeddedLink(name, str(channel), transmit=transmit)
        settings = driver_settings(name, bus, transmit)
        if interface in ("gs_usb", "kvaser") and str(channel).isdigit():
            channel = int(channel)

        def connect() -> None:
            driver = can.Bus(channel, interface, ignore_config=True, **settings)
            try:
                if not transmit:
                    warn_unless_silent(name, bus, driver)
                links.append(_wrap(name, interface, driver, transmit, bus.fd, wanted))
            except Exception:
                with suppress(Exception):
                    driver.shutdown()
                raise

        within(_OPEN_TIMEOUT, connect)
    except HilError:
        raise
    except Exception as error:  # drivers raise anything, NameError included
        raise HilError(
            f"bus.{name}: cannot open {interface} channel '{channel}': {describe(error)}"
            + _remedy(interface, channel, error)
        ) from None
    warn_of_missing_rates(name, bus)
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
    if interface == "benewake":
        from hil.buses.benewake import BenewakeLink

        return BenewakeLink(name, bus, transmit=transmit)
    from hil.buses.backends import ThreadedLink
    from hil.buses.vendors import LINKS

    return LINKS.get(interface, ThreadedLink)(name, bus, interface, transmit=transmit, fd=fd)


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
