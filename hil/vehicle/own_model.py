"""A plant of the user's own: a Python class or an FMU. `kind` says which commands it is given."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.core.errors import HilError
from hil.fmu.archive import is_fmu
from hil.fmu.plant import FmuCar, no_such_input
from hil.formats.python import file_of, load_class, locate_error, names_class
from hil.vehicle.base import Command, Dynamics, Feedback
from hil_controllers.ops import Number

if TYPE_CHECKING:
    from hil.vehicle.settings import Vehicle

_USUAL_DT = 0.01  # s; the command that holds a steady speed does not depend on it


class OwnDynamics(Dynamics):
    """Each car has its own model, which gives the speed. Position and acceleration follow."""

    def __init__(self, vehicle: Vehicle, speed: Number, slope: Number) -> None:
        super().__init__(vehicle, speed, slope)
        actuation = vehicle.traits.actuation(vehicle, _USUAL_DT)
        self._commands = actuation.outputs[0]
        self._size = len(speed) if np.ndim(speed) else None
        steady = actuation.command(0.0 * speed, Feedback(speed, slope))
        starts = zip(self._split(speed), self._inputs(steady, slope), strict=True)
        self._cars = [_OwnCar(vehicle, one, inputs) for one, inputs in starts]

    def step(self, command: Command, dt: float, slope: Number) -> None:
        pairs = zip(self._cars, self._inputs(command, slope), strict=True)
        speeds = [car.step(dt, inputs) for car, inputs in pairs]
        speed = speeds[0] if self._size is None else np.array(speeds)
        self.position = self.position + (self.speed + speed) * (dt / 2)
        self.accel, self.speed = (speed - self.speed) / dt, speed

    def _inputs(self, command: Command, slope: Number) -> list[dict[str, float]]:
        values = {name: getattr(command, name) for name in self._commands} | {"slope": slope}
        rows = zip(*map(self._split, values.values()), strict=True)
        return [dict(zip(values, row, strict=True)) for row in rows]

    def _split(self, value: Number) -> list[float]:
        return [value] if self._size is None else np.broadcast_to(value, self._size).tolist()


class _OwnCar:
    def __init__(self, vehicle: Vehicle, speed: float, inputs: dict[str, float]) -> None:
        name, self._file = vehicle.model or "", None
        if is_fmu(name):
            try:
                self._model: Any = FmuCar(
                    name, vehicle.variables, vehicle.parameters, inputs, speed
                )
            except HilError as error:
                own_key = str(error).startswith(("variables", "parameters"))
                raise HilError(f"plant.{error}" if own_key else f"plant.model: {error}") from None
            self._wanted = self._model.inputs
        else:
            with self._blamed():
                cls = _plant_class(name)
                self._file, self._wanted = file_of(cls), _inputs_of(cls, list(inputs))
                self._model = cls(speed, **copy.deepcopy(vehicle.parameters))
        if not set(self._wanted) - {"slope"}:
            raise HilError(f"plant.model: takes no command; give it one of {', '.join(inputs)}")

    def step(self, dt: float, inputs: dict[str, float]) -> float:
        with self._blamed():
            speed = self._model.step(dt, **{name: inputs[name] for name in self._wanted})
        if not (isinstance(speed, int | float | np.number) and math.isfinite(speed)):
            raise HilError(f"plant.model: gave the speed {speed!r}; `step` must return m/s")
        return max(float(speed), 0.0)  # a brake does not drive a car backwards

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise HilError(f"plant.model: {locate_error(error, self._file)}") from None


def _plant_class(name: str) -> Any:
    if not names_class(name):
        raise HilError(f"'{name}' is not a plant; write it as 'file.py:Class' or 'car.fmu'")
    cls = load_class(name)
    if not callable(getattr(cls, "step", None)):
        raise HilError(f"{name} has no `step`; add `def step(self, dt, accel)`")
    return cls


def _inputs_of(cls: Any, known: list[str]) -> list[str]:
    """The names of the arguments of `step`, after `self` and `dt`."""
    arguments = list(inspect.signature(cls.step).parameters.values())[2:]
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return known
    for argument in arguments:
        if argument.name not in known:
            raise HilError(f"{cls.__name__}.step: {no_such_input(argument.name, known)}")
    return [argument.name for argument in arguments]
