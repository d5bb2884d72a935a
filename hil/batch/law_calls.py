"""The two ways to call a law on a group of cars: once on arrays, or car by car."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hil.control.law_host import LawError, LawHost, NotFinite
from hil.control.slow_law import SlowLaw, host_law
from hil.core.errors import HilError
from hil.record.law_timing import LawTimer
from hil.rig.law_lint import not_a_number
from hil.rig.laws import blame, is_built_in
from hil.rig.schema import Car
from hil_controllers import Law, Peer, Signals, State
from hil_controllers.ops import Number
from hil_controllers.steady import as_accel, cruising, is_number

_FEW_CARS = 100  # numpy steps this many in about the time of one


class ScalarsOnly(Exception):
    """A user's law failed on arrays. `state` is as before that call, or None at the start."""

    def __init__(self, state: State | None) -> None:
        self.state = state


def takes_arrays(car: Car) -> bool:
    """Whether a trial shows that the law gives the same requests on arrays as on floats."""
    law = car.law
    if "arrays_agree" in law.exempt_from or car.controller.law_rate_hz:
        return False
    if is_built_in(law):
        return True
    from hil_controllers.trials import same_on_arrays

    try:
        numbers = all(map(is_number, law.start(cruising(law, car.index, 1.0)).values()))
        return numbers and same_on_arrays(law, equal_nan=True)  # the run has a message for NaN
    except Exception:  # if it also fails on floats, the run will name the line
        return False


class OnArrays:
    """`law` has an array for each parameter in which the cars differ."""

    waiting = False

    def __init__(self, cars: Sequence[Car], law: Law, dt: float) -> None:
        self._cars, self._law, self._trusted = cars, law, is_built_in(law)
        self.state: State = {}
        self._before: State | None = None  # the state when the tick began
        self._cautions: list[list[str]] = [[]]
        self._timer = LawTimer(cars[0], dt)
        timed = not self._trusted and len(cars) <= _FEW_CARS
        self._step = partial(self._timer.call, law.step) if timed else law.step

    def begin_tick(self, now: float) -> None:
        if now:
            self._before = self.state

    def cautions(self) -> list[list[str]]:
        first, *others = self._cautions
        return [first + self._timer.cautions(), *others]

    def request(self, s: Signals, again: bool) -> Number:
        """m/s². With `again` it may be called once more on this tick."""
        if self._before is None:
            self._start(s)
        elif again or not self._trusted:
            self.state = {name: value + 0.0 for name, value in self._before.items()}
        request = self._call(self._step, s, self.state)
        if request is None:  # which numpy would store as NaN
            raise HilError(f"controller.law: {not_a_number(self._law, request)}")
        if not (self._trusted or self._fits(request, *self.state.values())):
            raise ScalarsOnly(self._before)
        return as_accel(self._law, s, request)

    def _fits(self, *values: Any) -> bool:
        shape = (len(self._cars),)
        return all(is_number(x) or getattr(x, "shape", None) == shape for x in values)

    def _start(self, s: Signals) -> None:
        size, state = len(self._cars), self._call(self._law.start, s)
        self.state = {name: np.full(size, value, dtype=float) for name, value in state.items()}
        if type(self._law).cautions is not Law.cautions:
            pairs = zip(self._cars, split_signals(s, size), strict=True)
            self._cautions = [list(self._call(car.law.cautions, one)) for car, one in pairs]

    def _call(self, method: Callable[..., Any], *args: Any) -> Any:
        try:
            return method(*args)
        except Exception as error:
            if not self._trusted:
                raise ScalarsOnly(self._before) from None
            raise HilError(f"controller.law: {blame(error, type(self._law))}") from None


class CarByCar:
    """Each car has the host that it has in the bridge. Its state may hold anything.

    Such a state cannot be put back, so no car steps twice on one tick. When each car hears what
    the one ahead decides on the same tick, round n steps the cars in place n.
    """

    def __init__(self, cars: Sequence[Car], dt: float, taken_over: State | None = None) -> None:
        """`taken_over` is the state, as arrays, of a run that began `OnArrays`."""
        self._cars, self._dt, self._taken_over = cars, dt, taken_over
        self._hosts: dict[int, LawHost | SlowLaw] = {}
        self._timers = [LawTimer(car, dt) for car in cars]
        self._requests = np.zeros(len(cars))
        self._places = [car.index for car in cars]
        self._round = 0

    @property
    def waiting(self) -> bool:
        """Whether some car has not yet stepped on this tick."""
        return self._round < self._places[-1]

    @property
    def state(self) -> State:
        state: State = {}
        for n, host in self._hosts.items():
            for name, value in zip(host.state_names, host.state_values, strict=True):
                state.setdefault(name, np.zeros(len(self._cars)))[n] = value
        return state

    def begin_tick(self, now: float) -> None:
        self._round = 0

    def cautions(self) -> list[list[str]]:
        return [[*host.cautions, *self._timers[n].cautions()] for n, host in self._hosts.items()]

    def request(self, s: Signals, again: bool) -> Number:
        done = self._round
        self._round = done + 1 if again else self._places[-1]
        if due := [n for n, place in enumerate(self._places) if done < place <= self._round]:
            signals = split_signals(s, len(self._cars))
            for n in due:
                self._requests[n] = self._step(n, signals[n])
        return self._requests.copy()

    def _step(self, n: int, s: Signals) -> float:
        try:
            if n not in self._hosts:
                self._start(n, s)
            return self._hosts[n].step(s)
        except NotFinite:
            return math.nan  # which fails the run, as it does on arrays
        except LawError as error:
            raise HilError(f"controller.law: {error}") from None

    def _start(self, n: int, s: Signals) -> None:
        host = self._hosts[n] = host_law(self._cars[n], s, self._dt)
        host.step_through(self._timers[n].call)
        host.start(s)
        if self._taken_over and isinstance(host, LawHost):
            size, state = len(self._cars), self._taken_over
            host.resume({name: _per_car(value, size)[n] for name, value in state.items()})


def split_signals(s: Signals, size: int) -> list[Signals]:
    """Each car's own part of the signals of a group."""
    columns = {name: _per_car(value, size) for name, value in vars(s).items()}
    cars = [object.__new__(Signals) for _ in range(size)]
    for one, values in zip(cars, zip(*columns.values(), strict=True), strict=True):
        vars(one).update(zip(columns, values, strict=True))
    return cars


def _per_car(value: Any, size: int) -> list[Any]:
    if type(value) is np.ndarray:
        return list(value.tolist()) if value.ndim else [value.item()] * size
    if isinstance(value, Peer):
        fields = value.speed, value.accel, value.error, value.distance
        return [Peer(*one) for one in _per_car(fields, size)]
    if isinstance(value, list | tuple):
        parts = [_per_car(item, size) for item in value]
        return [type(value)([part[n] for part in parts]) for n in range(size)]
    return [value] * size
