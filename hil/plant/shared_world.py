"""One road for a whole platoon whose bridges are all elsewhere, the lead car's included."""

from collections.abc import Mapping

from hil.core.frame import Frame
from hil.core.rows import BRIDGE_COLUMNS, Row, Truth
from hil.plant.faults import Faults
from hil.plant.injector import Injector
from hil.plant.sensors import EmulatedSensors
from hil.plant.world import World
from hil.rig.radio_config import RADIO_BUS
from hil.rig.schema import Rig
from hil.signals.bindings import bind


class SharedWorld:
    """The cars begin at rest. It plays their wired devices; the radio is the bridges' own.

    `rig` has `controller.index = 0`, so that the lead car is driven too.
    """

    def __init__(self, rig: Rig) -> None:
        all_bindings = [bind(rig, car) for car in rig.driven]
        faults = [Faults(rig, car, b) for car, b in zip(rig.driven, all_bindings, strict=True)]
        injector = Injector(faults[1:])
        for n, fault in enumerate(rig.faults):
            injector.inject(fault, f"faults.{n}.")
        self.world = World(rig, all_bindings, faults, at_rest=True)
        self._sensors = [
            EmulatedSensors(rig, car, bindings, self.world, injected, asks=False)
            for car, bindings, injected in zip(rig.driven, all_bindings, faults, strict=True)
        ]

    def tick(self, now: float, commands: Mapping[int, list[Frame]]) -> list[list[Frame]]:
        """Move on to `now`. Returns each car's new frames, from the lead car on."""
        for index, car in self.world.driven.items():
            car.receive(commands.get(index, []), now)
        self.world.move_to(now)
        return [[f for f in one.frames(now) if f.bus != RADIO_BUS] for one in self._sensors]

    def rows(self) -> list[tuple[Row, Truth]]:
        """The truth of the last tick. The mode is only what the car's commands show."""
        rows = []
        for index, car in self.world.driven.items():
            mode = "fault" if car.timed_out else "active" if car.command.enable else "standby"
            known = {"t": self.world.now, "vehicle": index, "mode": mode}
            rows.append(((*map(known.get, BRIDGE_COLUMNS), ()), self.world.truth(index)))
        return rows
