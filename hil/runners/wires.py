"""Carries frames from one end of a real bus to the other, and waits until they have arrived."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence

from hil.buses.base import Link
from hil.buses.vesc import VescLink
from hil.core.frame import ID_MASK, Frame
from hil.runners.pacer import clock, sleep_on

_PATIENCE = 5.0  # s for a frame to cross a bus
_LOOK_EVERY = 0.05  # s
_POLL = 0.0002  # s between looks at a link that has no file descriptor
_AT_ONCE = 8  # frames; a SocketCAN adapter queues ten by default


class LockstepError(Exception):
    """A turn cannot be completed, so the run ends as a failure."""


def wait_for(done: Callable[[], bool], links: Collection[Link], patience: float) -> bool:
    """Calls `done` whenever a link may have news. Returns False after `patience` seconds.

    Time for which this process was frozen does not count.
    """
    while not done():
        for link in links:
            if link.lost:
                raise LockstepError(f"bus {link.name} is lost: {link.lost}")
        if patience <= 0:
            return False
        began = clock()
        fds = [fd for link in links if (fd := link.fileno()) is not None]
        sleep_on(fds, _LOOK_EVERY if len(fds) == len(links) else _POLL)
        patience -= min(clock() - began, 2 * _LOOK_EVERY)
    return True


def send_all(link: Link, frames: Sequence[Frame]) -> None:
    """A frame that is dropped would make the run differ from the next one."""
    if not link.send(frames):
        raise LockstepError(f"sending fails on bus {link.name}: {link.send_error}")


def carry(
    frames: Sequence[Frame], senders: Mapping[str, Link], receivers: Mapping[str, Link], now: float
) -> list[Frame]:
    """What the receivers hear: these frames, and any that other nodes have sent."""
    heard: list[Frame] = []
    for name, sender in senders.items():
        receiver, own = receivers[name], [frame for frame in frames if frame.bus == name]
        if isinstance(sender, VescLink) and isinstance(receiver, VescLink):
            heard += _carry_packets(own, sender, receiver, now)
            continue
        # Nobody reads while we send, so a long burst would overflow a queue.
        for at in range(0, len(own) or 1, _AT_ONCE):
            heard += _carry_frames(own[at : at + _AT_ONCE], sender, receiver, now)
    return heard


def _carry_frames(frames: list[Frame], sender: Link, receiver: Link, now: float) -> list[Frame]:
    heard: list[Frame] = []
    under_way: dict[tuple[int, bytes], deque[float]] = defaultdict(deque)
    for frame in frames:
        under_way[frame.id, frame.data].append(frame.time)

    def all_arrived() -> bool:
        for frame in receiver.receive(now):
            times = under_way.get((frame.id, frame.data))
            heard.append(frame._replace(time=times.popleft()) if times else frame)
        return not any(under_way.values())

    send_all(sender, frames)
    if not wait_for(all_arrived, [receiver], _PATIENCE):
        missing = next(id for (id, _), times in under_way.items() if times)
        raise _not_arriving(sender, f"frame {missing & ID_MASK:#x}", now)
    return heard


def _carry_packets(
    frames: list[Frame], sender: VescLink, receiver: VescLink, now: float
) -> list[Frame]:
    """A VESC's UART has polls and replies, not frames. It is idle once every byte has been read."""
    heard: list[Frame] = []
    near, far = sender.port, receiver.port

    def idle() -> bool:
        heard.extend(receiver.receive(now))
        sender.serve()
        return near.written <= far.taken and far.written <= near.taken

    sender.set_time(now)
    receiver.set_time(now)
    send_all(sender, frames)
    if not wait_for(idle, [sender, receiver], _PATIENCE):
        raise _not_arriving(sender, "a packet", now)
    return heard


def _not_arriving(link: Link, what: str, now: float) -> LockstepError:
    return LockstepError(
        f"bus {link.name}: {what}, sent at {now:.2f} s, did not reach the other end; check that "
        "channel and plant_channel are joined, and have the same bit rate"
    )
