"""Runs the law, keeps its state, and turns its failures into one kind of error."""

import math

from hil.core.errors import HilError
from hil.rig.laws import blame
from hil_controllers import Law, Signals, State
from hil_controllers.steady import as_accel


class LawError(Exception):
    """The law raised, or returned what is not a finite number."""


class LawHost:
    def __init__(self, law: Law, signals: Signals) -> None:
        """`signals` are typical ones. The state that they give names the trace's columns."""
        self._law = law
        try:
            self._state: State = dict(law.start(signals))
        except (Exception, SystemExit) as error:
            raise HilError(f"controller.law: {blame(error, type(law))}") from None
        self._started = False
        self.state_names = tuple(self._state)
        self.state_values = (0.0,) * len(self._state)  # after the last step, known to be numbers
        self._shared = [n for n, name in enumerate(self.state_names) if name in law.shared]
        self.request = 0.0  # m/s², of the last step
        self.cautions: list[str] = []

    def start(self, signals: Signals) -> None:
        try:
            fresh = dict(self._law.start(signals))
            if not self._started:
                self.cautions += self._law.cautions(signals)
        except (Exception, SystemExit) as error:
            raise self._failure(error) from None
        if self._started:
            fresh |= {name: self._state[name] for name in self._law.kept if name in self._state}
        self._state, self._started = fresh, True

    def step(self, signals: Signals) -> float:
        """The law's request, m/s²."""
        try:
            request = float(self._law.step(signals, self._state))
            if self.state_names:
                self.state_values = tuple([float(self._state[name]) for name in self.state_names])
        except (Exception, SystemExit) as error:
            raise self._failure(error) from None
        if not math.isfinite(request):
            raise LawError(f"the law returned {request}")
        for n in self._shared:
            if not math.isfinite(value := self.state_values[n]):
                raise LawError(f"the law would share {self.state_names[n]} = {value}")
        self.request = float(as_accel(self._law, signals, request))
        return self.request

    def _failure(self, error: BaseException) -> LawError:
        return LawError(f"the law raised at {blame(error, type(self._law))}")
