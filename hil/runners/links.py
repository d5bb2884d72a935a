"""Opening a rig's buses, and sending on several of them."""

import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from hil.buses.adapters import is_vcan
from hil.buses.base import Link
from hil.buses.link import open_link
from hil.buses.radio import open_radio
from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.rig.bus_config import Bus
from hil.rig.radio_config import RADIO_BUS
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings

_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")  # on Linux, and on macOS


def is_embedded(rig: Rig) -> bool:
    return all(bus.interface == "embedded" for bus in rig.buses.values())


def is_on_hardware(rig: Rig, embedded: bool) -> bool:
    """Whether a bench's frames may reach a real device. `embedded` replaces the rig's buses."""
    return not (embedded or all(_is_virtual(bus) for bus in rig.buses.values()))


def _is_virtual(bus: Bus) -> bool:
    terminal = os.path.realpath(str(bus.channel)).startswith(_PSEUDO_TERMINALS)
    return bus.interface in ("embedded", "virtual") or is_vcan(bus) or terminal


def bench_channel(rig: Rig, arm: bool, embedded: bool) -> str | None:
    """The `private` of a bench's links. Refuses a bench that would transmit without `arm`."""
    if not (arm or embedded or is_embedded(rig)):
        raise HilError(
            "bus: a bench transmits on the rig's buses; add --arm to allow that, "
            "or --embedded to use virtual ones"
        )
    # A rig that names an embedded channel means others to listen in on it.
    named = any("channel" in bus.model_fields_set for bus in rig.buses.values())
    return secrets.token_hex(6) if embedded or (is_embedded(rig) and not named) else None


@contextmanager
def open_links(
    rig: Rig,
    bindings: Bindings | None,
    *,
    transmit: bool,
    as_plant: bool = False,
    private: str | None = None,
    lockstep: bool = False,
) -> Iterator[dict[str, Link]]:
    """With no `bindings`, or in `lockstep`, nothing is filtered out.

    `private` replaces every bus with an embedded one of that name, which no other run will join.
    """
    with ExitStack() as stack:
        links: dict[str, Link] = {}
        for name, bus in rig.buses.items():
            if rig.ego.index == 0 and bus.interface == "benewake" and not private:
                continue  # the lead car needs no range finder
            if rig.radio and name == RADIO_BUS and not private:
                if as_plant or lockstep:
                    raise HilError(
                        "radio: a bench cannot play it; add --embedded, or use `hil world`"
                    )
                links[name] = open_radio(rig.radio, rig.ego.index, transmit=transmit)
                stack.callback(links[name].close)
                continue
            if private:
                bus = Bus(channel=f"{private}-{len(links)}")
            elif as_plant:
                channel = bus.channel if bus.plant_channel is None else bus.plant_channel
                options = bus.options | bus.plant_options
                bus = bus.model_copy(update={"channel": channel, "options": options})
            sent, received = (bindings.sent, bindings.received) if bindings else ([], [])
            wanted = {s.id for s in (sent if as_plant else sent + received) if s.bus == name}
            if any(spec.j1939 and spec.bus == name for spec in received):
                wanted.clear()  # a J1939 message comes under many identifiers
            link = links[name] = open_link(
                name, bus, transmit=transmit, wanted=None if lockstep else wanted or None
            )
            stack.callback(link.close)
            link.lockstep = lockstep
            link.unswitched = {s.id for s in sent + received if s.bus == name and not s.brs}
        yield links


def _share_of(name: str, links: Mapping[str, Link], frames: Sequence[Frame]) -> Sequence[Frame]:
    """The frames that go out on this link."""
    return frames if len(links) == 1 else [frame for frame in frames if frame.bus == name]


def prepare(links: Mapping[str, Link], frames: Sequence[Frame]) -> None:
    for name, link in links.items():
        link.prepare(_share_of(name, links, frames))


def send(links: Mapping[str, Link], frames: Sequence[Frame]) -> list[str]:
    """Returns the names of the links that did not take all of their frames."""
    failed = []
    for name, link in links.items():
        if not link.send(_share_of(name, links, frames)):
            failed.append(name)
    return failed


def discard_backlog(link: Link) -> None:
    """What came while we were starting is old, but would be stamped as new."""
    for _ in range(100):
        if not link.receive(0.0):
            return
