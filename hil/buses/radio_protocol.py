"""The radio's datagrams, and which of them to believe. There is no socket or clock in here.

A datagram is a header, a payload, and an HMAC-SHA256 of both. The header names the sender, the
receiver and the sender's session, which is a random number that is new at each start. It also
echoes the newest session and time that the sender has heard from the receiver, and says how long
ago that was. So the receiver can work out the round trip on its own clock, as NTP does. That
bounds the datagram's age, and nothing recorded before the receiver's start can echo its session.
"""

import hmac
import math
import secrets
import struct
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_MAGIC = b"HIL1"
_HEADER = struct.Struct("<4sHHQQdQdd")
_TAG_SIZE = 32
DROPS = ("forged", "misaddressed", "replayed", "reordered", "stale")
_REMEMBERED = 64  # sequence numbers; an older datagram counts as replayed


class Header(NamedTuple):
    magic: bytes
    sender: int
    receiver: int
    session: int
    sequence: int  # counts this session's datagrams to this receiver
    time: float  # s since the sender's start
    echo_session: int  # 0 until the sender has heard the receiver
    echo_time: float
    held: float  # s since the sender heard that


@dataclass
class _Neighbour:
    sent: int = 0
    echo: tuple[int, float] = (0, 0.0)
    echo_heard_at: float = 0.0
    session: int = 0  # the one that we believe
    ended_sessions: set[int] = field(default_factory=set)
    sequence: int = 0
    seen: int = 0  # bit n is set if the datagram `sequence - n` has come
    accepted_at: float = -math.inf
    counts: Counter[str] = field(default_factory=Counter)

    def repeat(self, header: Header) -> str | None:
        """Why this datagram is not newer than those before it."""
        if header.session != self.session:
            return "replayed" if header.session in self.ended_sessions else None
        behind = self.sequence - header.sequence
        if behind < 0:
            return None
        if behind >= _REMEMBERED or self.seen >> behind & 1:
            return "replayed"
        self.seen |= 1 << behind
        return "reordered"

    def advance(self, header: Header) -> None:
        if header.session != self.session:
            self.counts["restarts"] += bool(self.session)
            self.ended_sessions.add(self.session)
            self.session, self.sequence, self.seen = header.session, header.sequence - 1, 0
        step = header.sequence - self.sequence
        self.counts["expected"] += step
        self.seen = (self.seen << min(step, _REMEMBERED) | 1) % (1 << _REMEMBERED)
        self.sequence = header.sequence


class Endpoint:
    """One car, or the operator. Times are seconds since its start.

    A `passive` one sends nothing, so nobody echoes it and it cannot tell a datagram's age.
    It must never drive a car.
    """

    def __init__(
        self, node: int, others: Iterable[int], key: bytes, max_age: float, passive: bool = False
    ) -> None:
        self.node, self._key, self._max_age, self._passive = node, key, max_age, passive
        self.session = secrets.randbits(64) or 1
        self._neighbours = {other: _Neighbour() for other in others}
        self.drops: Counter[str] = Counter()

    def seal(self, receiver: int, payload: bytes, now: float) -> bytes:
        other = self._neighbours[receiver]
        other.sent += 1
        own = self.node, receiver, self.session, other.sent, now
        body = _HEADER.pack(_MAGIC, *own, *other.echo, now - other.echo_heard_at) + payload
        return body + self._tag(body)

    def open(self, datagram: bytes, now: float) -> tuple[Header, bytes] | None:
        """The header and the payload, or None if the datagram is dropped."""
        body, tag = datagram[:-_TAG_SIZE], datagram[-_TAG_SIZE:]
        ours = len(body) >= _HEADER.size and body.startswith(_MAGIC)
        if not (ours and hmac.compare_digest(tag, self._tag(body))):
            self.drops["forged"] += 1
            return None
        header = Header(*_HEADER.unpack_from(body))
        other = self._neighbours.get(header.sender)
        if other is None or header.receiver != self.node:
            self.drops["misaddressed"] += 1
            return None
        verdict = other.repeat(header) or self._judge_age(other, header, now)
        other.counts[verdict] += 1
        if verdict in DROPS:
            self.drops[verdict] += 1
        return (header, body[_HEADER.size :]) if verdict == "accepted" else None

    def statistics(self, seconds: float) -> dict[int, dict[str, Any]]:
        """For each neighbour. The loss is the share of its datagrams that were of no use."""
        return {
            node: {
                "rate_hz": other.counts["accepted"] / seconds,
                "loss": 1 - other.counts["accepted"] / sent
                if (sent := other.counts["expected"])
                else None,
                **{
                    name: other.counts[name]
                    for name in ("accepted", "replayed", "reordered", "stale", "restarts")
                },
            }
            for node, other in self._neighbours.items()
        }

    def _judge_age(self, other: _Neighbour, header: Header, now: float) -> str:
        answers_us = header.echo_session == self.session
        round_trip = now - header.echo_time - header.held
        fresh = self._passive or (answers_us and round_trip <= self._max_age)
        known = fresh or header.session == other.session
        if known:
            other.advance(header)
        # An unknown session may be a recording, so it gets no echo while the known one is heard.
        if known or now - other.accepted_at > self._max_age:
            other.echo, other.echo_heard_at = (header.session, header.time), now
        if fresh:
            other.accepted_at = now
            return "accepted"
        return "stale" if header.echo_session else "greeting"

    def _tag(self, body: bytes) -> bytes:
        return hmac.digest(self._key, body, "sha256")
