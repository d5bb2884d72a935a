"""The bindings of a radar that sends a list of tracks."""

import math
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from hil.core.errors import HilError, suggest
from hil.rig.bus_config import Input, Radar
from hil.signals.catalog import Catalog
from hil.signals.message_spec import BoundSignal, MessageSpec


class Slot(NamedTuple):
    range: BoundSignal
    range_rate: BoundSignal | None
    side: BoundSignal | None  # "lateral" or "angle"


@dataclass
class TrackSignals:
    radar: Radar
    slots: list[Slot]
    cycle: MessageSpec | None
    timeout: float = math.inf

    @property
    def specs(self) -> list[MessageSpec]:
        return ([self.cycle] if self.cycle else []) + [slot.range.spec for slot in self.slots]


def bind_tracks(catalog: Catalog, radar: Radar) -> TrackSignals:
    catalog.check_bus(radar.bus, "radar")
    known = catalog.names(radar.bus)
    names = [name for name in known if fnmatchcase(name, radar.messages)]
    if not names:
        raise HilError(
            f"radar.messages: '{radar.messages}' matches none; {suggest(radar.messages, known)}"
        )
    if radar.lateral and radar.angle:
        raise HilError("radar.angle: replaces radar.lateral; keep one")
    if bool(radar.id) != bool(radar.cycle):
        raise HilError("radar.id: goes with radar.cycle; give both or neither")
    specs = sorted(
        (catalog.spec(name, radar.bus, "radar.messages") for name in names), key=lambda m: m.id
    )

    def bind_key(spec: MessageSpec, key: str, quantity: str, **more: object) -> BoundSignal:
        signal, limits = (
            f"{spec.name}.{getattr(radar, key)}",
            getattr(radar.limits, key, None),
        )
        binding = Input.model_validate({"signal": signal, "bus": spec.bus, "limits": limits} | more)
        return catalog.bind_signal(key, binding, quantity, f"radar.{key}")

    slots = []
    for spec in specs:
        side = (
            bind_key(spec, "lateral", "length", scale=radar.lateral_scale)
            if radar.lateral
            else None
        )
        if radar.angle:
            unit = spec.signal(radar.angle, "radar.angle").unit or "deg"
            side = bind_key(spec, "angle", "angle", unit=unit, scale=radar.lateral_scale)
        if radar.id:
            spec.signal(radar.id, "radar.id")
        if radar.valid:
            spec.signal(radar.valid, "radar.valid")
        distance = bind_key(
            spec, "range", "length", valid=radar.valid, valid_values=radar.valid_values
        )
        rate = None
        if radar.range_rate:
            rate = bind_key(spec, "range_rate", "speed", scale=radar.range_rate_scale)
        slots.append(Slot(distance, rate, side))
    cycle = catalog.spec(radar.cycle, radar.bus, "radar.cycle") if radar.cycle else None
    if radar.count:
        if not cycle:
            raise HilError("radar.count: is a signal of radar.cycle; give that too")
        cycle.signal(radar.count, "radar.count")
    return TrackSignals(radar, slots, cycle)
