"""What every emulated device offers, and the packing of its bits."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from hil.core.frame import Frame
from hil.vehicle.base import Command
from hil.vehicle.settings import Vehicle

if TYPE_CHECKING:
    from hil.plant.faults import Faults

Truths = Mapping[str, float | None]  # in SI units, with the sensors' noise and faults


class Mounting(NamedTuple):
    """Where a device is, and how it is set up."""

    bus: str
    vehicle: Vehicle
    faults: "Faults"
    known_ids: set[int]  # of the bus's DBCs, which tell the generations of a device apart
    id_offset: int  # its node number, as the rig's `id_offset` gives it


class Report(NamedTuple):
    """Frames that a device sends together, periodically."""

    ids: Sequence[int]
    period: float  # s
    encode: Callable[[Truths, float], list[Frame]]
    measures: tuple[str, ...] = ()  # the inputs whose true values it needs


class Echo(NamedTuple):
    """An object that a radar sees."""

    ahead: float  # m
    left: float  # m
    rate: float  # m/s, negative when closing


class EmulatedDevice:
    """The keyword arguments of `__init__` are the rig's `emulator_options`."""

    part: ClassVar[str]  # as in `[health]`

    def __init__(self, mounting: Mounting) -> None:
        self.mounting = mounting

    def reports(self) -> list[Report]:
        raise NotImplementedError

    def receive(self, frames: Sequence[Frame], now: float) -> None:
        """Take the frames of its own bus that have come since the last tick."""

    def struck(self, kind: str, now: float) -> bool:
        return self.mounting.faults.strikes(kind, self.part, now)

    def frame(self, now: float, identifier: int, data: bytes) -> Frame:
        return Frame(now, self.mounting.bus, identifier, data)


class EmulatedActuators(EmulatedDevice):
    part = "actuators"
    drives: ClassVar[tuple[str, ...]]  # the outputs that it takes

    def __init__(self, mounting: Mounting) -> None:
        super().__init__(mounting)
        self.command = Command()  # what it makes the car do
        self.starved = False  # the commands ceased while it was driving the car


class EmulatedRadar(EmulatedDevice):
    part = "radar"

    def __init__(self, mounting: Mounting) -> None:
        super().__init__(mounting)
        # Gives the objects in view by slot. The sensors set it, since they know the traffic.
        self.view: Callable[[Truths, float, int], Mapping[int, Echo]] = lambda *_: {}

    def look(self, truths: Truths, now: float, slots: int, working: bool) -> Mapping[int, Echo]:
        """A radar that is covered or broken goes on sending, with every slot empty."""
        failed = self.struck("blind", now) or self.struck("device_fault", now)
        return self.view(truths, now, slots) if working and not failed else {}


Field = tuple[int, int, float]  # start bit as in a DBC, length, and raw value


def steps(value: float, step: float, bits: int, signed: bool = False) -> int:
    """The raw value, held within what the bits can say."""
    low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)
    return min(max(round(value / step), low), high)


def _shift(size: int, start: int, length: int) -> int:
    return 8 * (size - 1 - start // 8) + start % 8 - length + 1


def pack_big(size: int, *fields: Field) -> bytes:
    """Big-endian fields, each given by its most significant bit."""
    word = 0
    for start, length, raw in fields:
        word |= (int(raw) & (1 << length) - 1) << _shift(size, start, length)
    return word.to_bytes(size, "big")


def unpack_big(data: bytes, start: int, length: int) -> int:
    return int.from_bytes(data, "big") >> _shift(len(data), start, length) & (1 << length) - 1


def pack_little(size: int, *fields: Field) -> bytes:
    """Little-endian fields, each given by its least significant bit."""
    word = 0
    for start, length, raw in fields:
        word |= (int(raw) & (1 << length) - 1) << start
    return word.to_bytes(size, "little")


def unpack_little(data: bytes, start: int, length: int) -> int:
    return int.from_bytes(data, "little") >> start & (1 << length) - 1
