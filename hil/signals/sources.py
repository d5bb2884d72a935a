"""A J1939 message that several nodes may send. Each input takes its values from one of them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from hil.signals.j1939 import same_message, source_of

if TYPE_CHECKING:
    from hil.signals.decode import Raw, Reading, Receiver

OUT_OF_RANGE = "is out of range or unavailable"  # why a `Receiver` refuses a value


class _Choice:
    """Which node one input believes.

    It is the node that the rig names; else the DBC's, once that gives a value; else the only one
    that gives a value. Between several others there is no safe choice.
    """

    def __init__(self, named: int | None, described: int) -> None:
        self.named, self._described = named, described
        self.offering: set[int] = set()  # the addresses that have given a value

    @property
    def address(self) -> int | None:
        if self.named is not None:
            return self.named
        if self._described in self.offering:
            return self._described
        return min(self.offering) if len(self.offering) == 1 else None


class SourceSelector:
    """Checks each node's frames apart, and passes the chosen node's values on to `receiver`."""

    def __init__(self, receiver: "Receiver") -> None:
        self._receiver, self.spec = receiver, receiver.spec
        self._nodes: dict[int, Receiver] = {}  # by identifier
        self._choices: dict[str, _Choice] = {}  # by input; "" for the subscribers

    def take(self, identifier: int, data: bytes, time: float) -> bool:
        """Returns whether the frame is this message."""
        node = self._nodes.get(identifier) or self._new_node(identifier)
        if node is None:
            return False
        receiver, address = self._receiver, source_of(identifier)
        for _, own in node.signals:
            own.updates = own.frames_on = 0
            own.refusal = ""
        node.take(data, time)
        for (bound, reading), (_, own) in zip(receiver.signals, node.signals, strict=True):
            self._pass_on(self._choice(bound.name, bound.source), address, own, reading)
        for kind in receiver.REFUSALS:
            setattr(receiver, kind, sum(getattr(each, kind) for each in self._nodes.values()))
        receiver.frames += 1
        return True

    def cautions(self) -> Iterator[str]:
        """For each input that the rig gives no address, if several nodes send its message."""
        heard = {source_of(identifier) for identifier in self._nodes}
        for name, choice in self._choices.items():
            if len(heard) > 1 and choice.named is None:
                used = "none" if choice.address is None else _addresses([choice.address])
                key = f"inputs.{name}" if name.isidentifier() else f"messages.{self.spec.name}"
                yield (
                    f"{self.spec.name} comes from source addresses {_addresses(heard)}, and "
                    f"{key} used {used}; choose one with {key}.source_address"
                )

    def _choice(self, name: str, named: int | None) -> _Choice:
        if name not in self._choices:
            self._choices[name] = _Choice(named, source_of(self.spec.id))
        return self._choices[name]

    def _new_node(self, identifier: int) -> "Receiver | None":
        receiver, address = self._receiver, source_of(identifier)
        named = {self.spec.source, *(bound.source for bound, _ in receiver.signals)}
        if not same_message(self.spec.id, identifier) or not named & {None, address}:
            return None
        node = self._nodes[identifier] = type(receiver)(self.spec.sent_as(identifier))
        node.signals = [(bound, replace(reading)) for bound, reading in receiver.signals]
        node.watchers = [reading for _, reading in node.signals]
        if receiver.handlers:
            node.subscribe(partial(self._relay, address))
        return node

    def _relay(self, address: int, raw: "Raw", time: float) -> None:
        choice = self._choice("", self.spec.source)
        choice.offering.add(address)
        if choice.address == address:
            for handler in self._receiver.handlers:
                handler(raw, time)

    def _pass_on(self, choice: _Choice, address: int, own: "Reading", reading: "Reading") -> None:
        if own.updates:
            choice.offering.add(address)
        chosen = choice.address
        if chosen is None and choice.offering:
            reading.refusal = (
                f"comes from source addresses {_addresses(choice.offering)}; "
                "choose one with source_address"
            )
        elif chosen == address and own.updates:
            reading.value, reading.present, reading.time = own.value, own.present, own.time
            reading.updates += 1
            reading.frames_on += own.frames_on
            reading.refusal = ""
        elif chosen in (None, address) and own.refusal:
            reading.refusal = own.refusal
            # Until a node is chosen, "not available" is only a field that another node fills.
            self._receiver.implausible += chosen == address and own.refusal == OUT_OF_RANGE


def _addresses(addresses: Iterable[int]) -> str:
    return ", ".join(f"0x{address:02X}" for address in sorted(addresses))
