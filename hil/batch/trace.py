"""One platoon's ticks as the rows of `trace.csv`."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.batch.arrays import Array
from hil.batch.fleet import Fleet
from hil.core.rows import COLUMNS, STATE_PREFIX
from hil.record.columns import header_line
from hil.record.folder import LineFile


class Rows:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        states = dict.fromkeys(name for group in fleet.law_groups for name in group.state)
        self.columns = [*COLUMNS, *(STATE_PREFIX + name for name in states)]
        self._slots = {name: n for n, name in enumerate(self.columns)}

    def numbers(self, now: float) -> Array:
        """The last tick, a row for each follower. NaN is unknown, and stands in for the mode."""
        fleet, sensed, slots = self._fleet, self._fleet.sensed, self._slots
        table = np.full((len(slots), fleet.size), np.nan)

        def put(where: Any, **values: Any) -> None:
            for name, value in values.items():
                if value is not None:
                    table[slots[name], where] = value

        put(
            slice(None),
            t=now,
            vehicle=np.arange(1, fleet.size + 1),
            speed=fleet.speed[1:],
            range=fleet.gap,
            range_rate=fleet.rate,
            spacing_error=fleet.spacing_error(fleet.speed[None, 1:], fleet.gap[None])[0],
            accel_cmd=fleet.command,
            accel=fleet.accel[1:],
            accel_law=fleet.request,
            guard=0,
            measured_speed=sensed.speed,
            measured_range=sensed.range,
            measured_range_rate=sensed.range_rate,
        )
        for group in fleet.law_groups:
            states = {STATE_PREFIX + name: value for name, value in group.state.items()}
            known = {name: value for name, value in states.items() if name in slots}
            put(group.members, lead_accel=group.source and group.signals.lead_accel, **known)
        for plant in fleet.plants:
            own, command, demand = plant.members, plant.command, plant.actuation.brake_demand
            put(own, brake_demand=demand, brake_torque=plant.dynamics.brake_torque)
            if demand is not None:
                put(own, brake_cmd=command.brake_torque)
            if "throttle" in plant.actuators:
                put(own, throttle=command.throttle, brake=command.brake)
            if "force" in plant.actuators:
                put(own, force_cmd=command.force)
            if "motor_current" in plant.actuators:
                put(own, current_cmd=command.motor_current - command.brake_current)
        return table.T

    def cells(self, now: float) -> dict[int, list[Any]]:
        """The same, as the live view takes it."""
        return {
            index: [now, index, "active", *[None if x != x else x for x in row[3:]]]
            for index, row in enumerate(self.numbers(now).tolist(), 1)
        }


class TraceWriter:
    def __init__(self, rows: Rows, path: Path) -> None:
        self._rows = rows
        self._pending: list[Array] = []
        self.file = LineFile(path)
        self.file.lines.append(header_line(rows.columns))

    def add(self, now: float) -> None:
        self._pending.append(self._rows.numbers(now))

    def flush(self) -> None:
        table = np.concatenate(self._pending)
        self._pending.clear()
        filled = np.count_nonzero(~np.isnan(table), axis=0) > 0
        line = ",".join(["%r,%d,active", *["%.6g" if used else "" for used in filled[3:]]]) + "\n"
        # Row by row: one large format fragments the heap, which then grows with the run.
        rows = table[:, filled].tolist()
        self.file.lines += [(line % tuple(row)).replace("nan", "") for row in rows]
        self.file.flush()
