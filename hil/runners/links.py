"""Opening a rig's buses, and sending on several of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from hil.buses.base import Link
from hil.buses.link import open_link
from hil.core.frame import Frame
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings


def is_embedded(rig: Rig) -> bool:
    return all(bus.interface == "embedded" for bus in rig.buses.values())


@contextmanager
def open_links(
    rig: Rig,
    bindings: Bindings | None,
    *,
    transmit: bool,
    as_plant: bool = False,
    private: str | None = None,
) -> Iterator[dict[str, Link]]:
    """With no `wiring`, nothing is filtered out.

    `private` replaces every bus with an embedded one of that name, which no other run will join.
    """
    with ExitStack() as stack:
        links: dict[str, Link] = {}
        for name, bus in rig.buses.items():
            interface, channel, options = bus.interface, bus.channel, bus.options
            if as_plant:
                channel = channel if bus.plant_channel is None else bus.plant_channel
                options = options | bus.plant_options
            if private:
                interface, channel, options = "embedded", f"{private}-{len(links)}", {}
            specs = [*bindings.sent, *([] if as_plant else bindings.received)] if bindings else []
            links[name] = open_link(
                name,
                interface,
                channel,
                bitrate=bus.bitrate,
                fd=bus.fd,
                options=options,
                transmit=transmit,
                wanted={spec.id for spec in specs if spec.bus == name} or None,
            )
            stack.callback(links[name].close)
        yield links


def send(links: Mapping[str, Link], frames: Sequence[Frame]) -> list[str]:
    """Returns the names of the links that did not take all of their frames."""
    failed = []
    for name, link in links.items():
        if not link.send(frames if len(links) == 1 else [f for f in frames if f.bus == name]):
            failed.append(name)
    return failed


def discard_backlog(link: Link) -> None:
    """What came while we were starting is old, but would be stamped as new."""
    for _ in range(100):
        if not link.receive(0.0):
            return
