"""The faults of a whole platoon: those of the rig, and those that are injected while it runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hil.core.errors import HilError
from hil.plant.faults import Faults
from hil.rig.scenario import Fault


class Injector:
    def __init__(self, cars: Sequence[Faults]) -> None:
        self._cars = cars
        self._faults: list[Fault] = []
        self._ends: list[float] = []  # s

    def check(self, fault: Fault, prefix: str = "fault.") -> list[Faults]:
        """The cars that the fault acts on. A fault that could do nothing to any is refused."""
        count = len(self._cars)
        if (fault.vehicle or 0) > count:
            raise HilError(
                f"{prefix}vehicle: there is no follower {fault.vehicle}; choose from 1 to {count}"
            )
        fitting, problems = [], []
        for car in [self._cars[fault.vehicle - 1]] if fault.vehicle else self._cars:
            try:
                car.check(fault)
                fitting.append(car)
            except HilError as error:
                problems.append(f"{prefix}{error}")
        if not fitting:
            raise HilError(problems[0])
        return fitting

    def inject(self, fault: Fault, prefix: str = "fault.") -> None:
        for car in self.check(fault, prefix):
            car.add(fault, len(self._faults))
        self._faults.append(fault)
        self._ends.append(fault.start + (fault.duration or math.inf))

    def clear(self, keys: Mapping[str, Any], now: float) -> None:
        """End the faults that have these keys, also those that have not begun yet."""
        # An action counts `start` from its own time, so that key cannot be compared.
        wanted = [(name, value) for name, value in keys.items() if name != "start"]
        matching = [
            n
            for n, fault in enumerate(self._faults)
            if all(getattr(fault, name) == value for name, value in wanted)
        ]
        if wanted and not matching:
            raise HilError(f"fault: none like {dict(wanted)} was injected; correct its keys")
        for n in matching:
            self._ends[n] = min(self._ends[n], now)
            for car in self._cars:
                car.end(self._faults[n], now)

    def active(self, now: float) -> list[dict[str, Any]]:
        """The keys of each fault that acts now."""
        return [
            fault.model_dump(exclude_unset=True)
            for fault, end in zip(self._faults, self._ends, strict=True)
            if fault.start <= now < end
        ]
