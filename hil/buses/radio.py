"""The UDP radio between bridges and their operator, as a link that carries frames."""

import math
import random
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from hil.buses import radio_frames as layout
from hil.buses.base import MAX_BATCH, Link
from hil.buses.radio_protocol import DROPS, Endpoint, Header
from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.rig.radio_config import (
    OPERATOR,
    RADIO_BUS,
    Radio,
    UdpAddress,
    addresses_to_use,
    node_name,
    read_key,
)

_LONGEST_DATAGRAM = 65535  # bytes; Windows raises an error for one that does not fit
_CLOCK_EVERY = 0.2  # s


class Network(Protocol):
    fileno: int | None

    def receive(self) -> bytes | None: ...

    def send(self, node: int, datagram: bytes) -> None: ...

    def close(self) -> None: ...


class UdpNetwork:
    """Each neighbour has its own socket for sending.

    Datagrams to a car that is switched off wait for its hardware address. In a shared socket they
    would fill the buffer, and hold up those to the other cars.
    """

    def __init__(self, node: int, own: UdpAddress, others: Mapping[int, UdpAddress]) -> None:
        self._senders: dict[int, socket.socket] = {}
        with ExitStack() as stack:
            self._receiver = _open_socket(stack, node, own)
            for other, address in others.items():
                sender = self._senders[other] = _open_socket(stack, node, (own[0], 0))
                try:
                    sender.connect(address)  # sends nothing, and refuses a subnet's broadcast
                except OSError as error:
                    raise HilError(
                        f"radio: cannot send to {node_name(other)} at {address[0]} "
                        f"({error.strerror}); give the address of one computer on this network"
                    ) from None
            self.close = stack.pop_all().close
        self.fileno: int | None = self._receiver.fileno()

    def receive(self) -> bytes | None:
        try:
            return self._receiver.recv(_LONGEST_DATAGRAM)
        except BlockingIOError:
            return None

    def send(self, node: int, datagram: bytes) -> None:
        with suppress(ConnectionError):  # that car's bridge is not running
            self._senders[node].send(datagram)


def _open_socket(stack: ExitStack, node: int, address: UdpAddress) -> socket.socket:
    opened = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    opened.setblocking(False)
    try:
        opened.bind(address)
    except OSError as error:
        raise HilError(
            f"radio: cannot listen as {node_name(node)} at {address[0]}:{address[1]} "
            f"({error.strerror}); check controller.index, that this computer has that address, "
            "and that no other `hil` uses it"
        ) from None
    return opened


class RadioLink(Link):
    """Our frames go to each neighbour in one datagram. Theirs arrive named after their place.

    For the operator they arrive unchanged, and the frame's bus is the sender's index.
    """

    def __init__(
        self,
        radio: Radio,
        node: int,
        key: bytes,
        network: Network,
        *,
        transmit: bool,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        super().__init__(RADIO_BUS, transmit=transmit, fd=False)
        self._radio, self._network, self._fileno = radio, network, network.fileno
        self._others = neighbours_of(radio, node)
        self._endpoint = Endpoint(node, self._others, key, radio.max_age, passive=not transmit)
        self._clock, self._started = clock, clock()
        self._first_read: float | None = None
        self._clock_noted: dict[int, float] = {}
        self._random = random.Random(node)
        self.counts |= dict.fromkeys(DROPS, 0)

    def neighbours(self) -> list[dict[str, Any]]:
        """What was heard of each, since we began to listen."""
        seconds = self._clock() - self._started - (self._first_read or 0.0)
        found = self._endpoint.statistics(max(seconds, _CLOCK_EVERY))
        return [{"name": node_name(node), **figures} for node, figures in found.items()]

    def _read(self, now: float, frames: list[Frame]) -> None:
        endpoint, own_time = self._endpoint, self._clock() - self._started
        if self._first_read is None:
            self._first_read = own_time
        for _ in range(MAX_BATCH):
            if (datagram := self._network.receive()) is None:
                break
            own_time = self._clock() - self._started
            if not self._discards(own_time) and (opened := endpoint.open(datagram, own_time)):
                frames += self._frames(*opened, now)
                frames += self._note_clock(opened[0].session, opened[0].time, now)
        frames += self._note_clock(endpoint.session, own_time, now)
        self.counts |= endpoint.drops

    def _discards(self, own_time: float) -> bool:
        radio = self._radio
        in_burst = own_time % radio.burst_every > radio.burst_every - radio.burst
        return in_burst or self._random.random() < radio.loss

    def _frames(self, header: Header, payload: bytes, now: float) -> Iterator[Frame]:
        for identifier, data in layout.unpack_frames(payload):
            if header.receiver == OPERATOR:
                yield Frame(now, str(header.sender), identifier, data)
            else:
                for ours in layout.arrives_as(identifier, header.sender, header.receiver):
                    yield Frame(now, self.name, ours, data)

    def _note_clock(self, session: int, its_time: float, now: float) -> list[Frame]:
        """For the log, so that a report can put several runs on one time axis."""
        if its_time - self._clock_noted.get(session, -math.inf) < _CLOCK_EVERY:
            return []
        self._clock_noted[session] = its_time
        return [Frame(now, self.name, layout.CLOCK_ID, layout.clock_data(session, its_time))]

    def _write(self, frames: Sequence[Frame]) -> None:
        """A datagram that cannot leave is a loss like any other: its receiver reacts to that."""
        payload, own_time = layout.pack_frames(frames), self._clock() - self._started
        for other in self._others:
            try:
                self._network.send(other, self._endpoint.seal(other, payload, own_time))
            except OSError:
                self.counts["send_failures"] += 1
        self.counts["sent"] += len(frames)

    def _close(self) -> None:
        self._network.close()


def neighbours_of(radio: Radio, node: int) -> list[int]:
    return [other for other in addresses_to_use(radio) if layout.in_reach(node, other)]


def open_radio(radio: Radio, node: int, *, transmit: bool) -> RadioLink:
    """Without `transmit`, no socket for sending is opened."""
    addresses, key = addresses_to_use(radio), read_key(radio)
    others = {other: addresses[other] for other in neighbours_of(radio, node) if transmit}
    network = UdpNetwork(node, addresses[node], others)
    return RadioLink(radio, node, key, network, transmit=transmit)


def radio_report(links: Mapping[str, Link]) -> dict[str, Any]:
    """The key `radio` of a summary, if one of the links is the radio."""
    link = links.get(RADIO_BUS)
    if not isinstance(link, RadioLink):
        return {}
    dropped = {kind: link.counts[kind] for kind in DROPS}
    return {"radio": {"neighbours": link.neighbours(), "dropped": dropped}}
