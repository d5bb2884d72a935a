"""Runs the law, keeps its state, and turns its failures into one kind of error."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from typing import Any

from hil.control.transfer import carried_state, is_plain_data
from hil.core.codes import FaultCode
from hil.core.errors import HilError
from hil.rig.law_lint import not_a_number
from hil.rig.laws import blame
from hil_controllers import Law, Signals, State
from hil_controllers.steady import as_accel, as_float, is_number, own_outputs


class LawError(Exception):
    """The law raised, returned what is not a finite number, or did not answer."""

    def __init__(self, reason: str, code: FaultCode = FaultCode.LAW_FAILED) -> None:
        super().__init__(reason)
        self.code = code


class NotFinite(LawError):
    """The law's request is NaN or infinite."""


class LawHost:
    def __init__(self, law: Law, signals: Signals) -> None:
        """`signals` are typical ones. The numbers in the state that they give are traced."""
        self._law = law
        self._call: Callable[..., Any] = operator.call
        try:
            self._state: State = dict(law.start(signals))
        except (Exception, SystemExit) as error:
            raise HilError(f"controller.law: {blame(error, type(law))}") from None
        self._started = False
        self._replaced: Law | None = None  # whose state this still is, after `retune`
        self.state_names = tuple(name for name, value in self._state.items() if is_number(value))
        self.state_values = (0.0,) * len(self.state_names)  # after the last step
        for name in own_outputs(law):
            if name not in self.state_names:
                raise HilError(
                    f"controller.law: {type(law).__name__} lists '{name}' in `outputs`, but "
                    f'`start` does not set it to a number; add "{name}": 0.0 to the state'
                )
        sent = (*law.shared, *own_outputs(law))
        self._sent = [n for n, name in enumerate(self.state_names) if name in sent]
        self.request = 0.0  # m/s², of the last step
        self.jump = 0.0  # m/s² by which new parameters have lowered that request
        self.cautions: list[str] = []

    def step_through(self, call: Callable[..., Any]) -> None:
        """Make each step as `call(law.step, signals, state)`, so that a runner can time it."""
        self._call = call

    def retune(self, law: Law) -> None:
        """Go on with the same law under other parameters."""
        self._replaced, self._law = self._replaced or self._law, law

    def forget_jump(self) -> None:
        self.jump = 0.0

    def start(self, signals: Signals) -> None:
        self._replaced = None
        try:
            fresh = dict(self._law.start(signals))
            if not self._started:
                self.cautions += self._law.cautions(signals)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from None
        if self._started:
            fresh |= {name: self._state[name] for name in self._law.kept if name in self._state}
        self._state, self._started = fresh, True

    def resume(self, state: State) -> None:
        """Go on from a state that the law reached under another host."""
        self._state = state

    def step(self, signals: Signals) -> float:
        """The law's request, m/s²."""
        former = self._former_request(self._replaced, signals) if self._replaced else None
        try:
            if self._replaced:
                starts = self._replaced.start(signals), self._law.start(signals)
                self._state, self._replaced = carried_state(self._state, *starts), None
            request = self._call(self._law.step, signals, self._state)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from None
        if type(request) is not float:
            request = self._as_number(request)
        if self.state_names:
            self.state_values = traced_values(self._state, self.state_names)
        if not math.isfinite(request):
            raise NotFinite(f"the law returned {request}")
        for n in self._sent:
            if not math.isfinite(value := self.state_values[n]):
                name = self.state_names[n]
                verb = "share" if name in self._law.shared else "send"
                raise LawError(f"the law would {verb} {name} = {value}")
        self.request = float(as_accel(self._law, signals, request))
        self.jump = 0.0 if former is None else former - self.request
        return self.request

    def _former_request(self, law: Law, signals: Signals) -> float:
        """What the old parameters would ask for now. If that is unknown, their last request."""
        if is_plain_data(self._state):
            with suppress(Exception):  # they no longer drive, so their failure is no fault
                request = as_float(law.step(signals, deepcopy(self._state)))
                if math.isfinite(request):
                    return float(as_accel(law, signals, request))
        return self.request

    def _as_number(self, request: Any) -> float:
        try:
            return as_float(request)
        except (TypeError, ValueError, OverflowError):
            raise LawError(not_a_number(self._law, request)) from None

    def _failure(self, error: BaseException) -> LawError:
        return LawError(f"the law raised at {blame(error, type(self._law))}")


def traced_values(state: State, names: tuple[str, ...]) -> tuple[float, ...]:
    """An entry that is no longer a number is traced as unknown."""
    try:
        return tuple([float(state[name]) for name in names])
    except (KeyError, TypeError, ValueError, OverflowError):
        return tuple(_float_or_nan(state.get(name)) for name in names)


def _float_or_nan(value: Any) -> float:
    try:
        return as_float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
