"""Frames that an operator sends from the car's side of the bus."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hil.core.errors import HilError
from hil.core.frame import CLASSIC_LENGTH, EXTENDED, FD_LENGTHS, ID_MASK, LARGEST_STANDARD_ID, Frame
from hil.plant.sensors import EmulatedSensors
from hil.rig.actions import Action
from hil.rig.schema import Rig
from hil.signals.catalog import Catalog
from hil.signals.message_spec import MessageSpec


class ExtraFrames:
    def __init__(self, rig: Rig, catalog: Catalog, sensors: EmulatedSensors) -> None:
        self._buses, self._catalog, self._sensors = rig.buses, catalog, sensors
        self._counts: Counter[MessageSpec] = Counter()
        self.waiting: list[Action] = []

    def check(self, action: Action) -> None:
        if isinstance(action.message, int):
            self._plain(action, action.message, 0.0)
        else:
            self._raw_values(action, self._spec(action))

    def take(self, now: float) -> list[Frame]:
        waiting, self.waiting = self.waiting, []
        return [
            self._plain(action, action.message, now)
            if isinstance(action.message, int)
            else self._encoded(action, now)
            for action in waiting
        ]

    def _plain(self, action: Action, number: int, now: float) -> Frame:
        self._catalog.check_bus(action.bus, "send")
        if action.bus is None and len(self._buses) > 1:
            raise HilError(f"bus: missing; choose from {', '.join(self._buses)}")
        bus = action.bus or next(iter(self._buses))
        if not 0 <= number <= ID_MASK:
            raise HilError(f"message: {number:#x} is not a CAN identifier; it has at most 29 bits")
        if action.values:
            raise HilError("values: need the message's name; with an identifier, give its bytes")
        try:
            data = bytes.fromhex(action.data or "")
        except ValueError:
            raise HilError("data: should be bytes in hexadecimal, such as '01 ff'") from None
        fd = len(data) > CLASSIC_LENGTH
        if len(data) not in FD_LENGTHS or (fd and not self._buses[bus].fd):
            raise HilError(f"data: no frame on bus {bus} has {len(data)} bytes; correct it")
        return Frame(now, bus, number | EXTENDED * (number > LARGEST_STANDARD_ID), data, fd)

    def _spec(self, action: Action) -> MessageSpec:
        if action.data is not None:
            raise HilError("data: needs an identifier; with a message's name, give its signals")
        return self._catalog.spec(str(action.message), action.bus, "message")

    def _encoded(self, action: Action, now: float) -> Frame:
        """A message that the emulator sends keeps its other signals and its counter's sequence."""
        spec = self._spec(action)
        raw = dict(spec.blank)
        if usual := self._sensors.sample(spec, now):
            raw |= spec.message.decode_simple(usual.data, False, False)
        elif spec.counter:
            raw[spec.counter] = self._counts[spec] % spec.modulus
            self._counts[spec] += 1
        raw |= self._raw_values(action, spec)
        if spec.checksum_signal:
            raw[spec.checksum_signal] = 0
        return Frame(now, spec.bus, spec.id, spec.encode(raw), spec.fd)

    @staticmethod
    def _raw_values(action: Action, spec: MessageSpec) -> Mapping[str, Any]:
        raw: dict[str, Any] = {}
        for name, value in (action.values or {}).items():
            signal = spec.signal(name, "values")
            if name == spec.checksum_signal:
                raise HilError(f"values.{name}: is computed; to send a wrong one, give the bytes")
            if not isinstance(value, int | float):
                raise HilError(f"values.{name}: should be a number, not {value!r}")
            try:
                raw |= dict(spec.page(signal))
                raw[name] = signal.conversion.numeric_scaled_to_raw(value)
                spec.encode(spec.blank | raw)
            except Exception:  # cantools and its bit packer raise several kinds
                raise HilError(f"values.{name}: {value} does not fit in that signal") from None
        return raw
