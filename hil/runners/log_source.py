"""A log's frames on a rig's buses: which channel of the log is which bus."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from hil.core.errors import warn
from hil.core.frame import Frame
from hil.formats.logs import read_log
from hil.rig.schema import Rig
from hil.runners.common import log_channels
from hil.signals.message_spec import MessageSpec


class LogSource:
    """Each bus takes its own channel.

    A rig's only bus takes all channels, if its own carries none of the `wanted` messages. Each of
    those is then still read from one channel, the first that has it. The messages that are
    `left_out` are on no bus.
    """

    def __init__(
        self,
        rig: Rig,
        log: Path,
        wanted: Sequence[MessageSpec],
        left_out: Sequence[MessageSpec] = (),
    ) -> None:
        self.log = log
        self._left_out = {(spec.bus, spec.id) for spec in left_out}
        self._buses = {name: name for name in rig.buses}
        self._buses |= {channel: name for name, channel in log_channels(rig).items()}
        self._buses |= {str(bus.channel): name for name, bus in rig.buses.items()}
        self._lone = next(iter(rig.buses)) if len(rig.buses) == 1 else None
        self._name_of = cache(
            lambda bus, id: next((m.name for m in wanted if m.bus == bus and m.matches(id)), None)
        )
        self._all_buses = list(rig.buses)
        self.counts: Counter[str] = Counter()  # by channel; whole only if nothing is `relevant`
        self.relevant = False  # the log holds a wanted message
        self._merged = False
        self._survey()

    def _survey(self) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # `frames` shows them
            for frame in read_log(self.log):
                self.counts[frame.bus] += 1
                if self._name_of(self._buses.get(frame.bus, self._lone), frame.id):
                    self.relevant = True
                    if frame.bus in self._buses:
                        return
        self._merged = self._lone is not None

    def frames(self) -> Iterator[tuple[Frame, str | None]]:
        """Every frame of the log with its bus, or with None if it is on none of the rig's."""
        routes: dict[tuple[str, int], str | None] = {}
        read_from: dict[str, str] = {}  # a channel, by message
        ignored: dict[str, list[str]] = {}
        try:
            for frame in read_log(self.log):
                try:
                    bus = routes[frame.bus, frame.id]
                except KeyError:
                    bus = self._route(frame.bus, frame.id, read_from, ignored)
                    bus = None if (bus, frame.id) in self._left_out else bus
                    routes[frame.bus, frame.id] = bus
                yield frame, bus
        finally:  # also when the caller stops early
            for name, channels in ignored.items():
                used = f"only '{read_from[name]}'" if name in read_from else "none of these"
                others = ", ".join(f"'{channel}'" for channel in dict.fromkeys(channels))
                warn(
                    f"{self.log}: the identifier of {name} is on channel {others}, and {used} "
                    "was read; bus.NAME.channel chooses the channel"
                )

    def _route(
        self, channel: str, id: int, read_from: dict[str, str], ignored: dict[str, list[str]]
    ) -> str | None:
        bus = self._lone if self._merged else self._buses.get(channel)
        names = (self._name_of(each, id) for each in ([bus] if bus else self._all_buses))
        name = next(filter(None, names), None)
        if name is None:
            return bus
        if bus and (read_from.setdefault(name, channel) == channel or not self._merged):
            return bus
        ignored.setdefault(name, []).append(channel)
        return None
