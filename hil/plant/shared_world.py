"""One road for a whole platoon whose bridges are all elsewhere, the lead car's included."""

from collections.abc import Mapping

from hil.core.frame import Frame
from hil.core.rows import BRIDGE_COLUMNS, Row, Truth
from hil.plant.assembly import assemble
from hil.rig.radio_config import RADIO_BUS
from hil.rig.schema import Rig


class SharedWorld:
    """The cars begin at rest. It plays their wired devices; the radio is the bridges' own.

    `rig` has `controller.index = 0`, so that the lead car is driven too.
    """

    def __init__(self, rig: Rig) -> None:
        parts = assemble(rig, at_rest=True)
        self.world, self._sensors = parts.world, list(parts.sensors.values())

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
