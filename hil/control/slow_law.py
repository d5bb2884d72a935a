"""A law with a rate of its own. The tick samples its signals, and uses the answer a set time later.

The delay is counted in ticks, so it is the same in simulation, in replay and in real time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from hil.control.law_host import LawError, LawHost
from hil.core.codes import FaultCode
from hil.core.thresholds import LAW_LATE_PERIODS
from hil.rig.schema import Car
from hil_controllers import Law, Signals
from hil_controllers.steady import changed


class LawJob(NamedTuple):
    signals: Signals
    restart: bool  # the law takes control with this step
    retuned: Law | None = None  # the law with new parameters


class LawAnswer(NamedTuple):
    request: float = 0.0  # m/s²
    state_values: tuple[float, ...] = ()
    cautions: tuple[str, ...] = ()
    failure: str = ""
    jump: float = 0.0  # as in `LawHost`


def answer_job(host: LawHost, job: LawJob) -> LawAnswer:
    try:
        if job.retuned:
            host.retune(job.retuned)
        if job.restart:
            host.start(job.signals)
        request = host.step(job.signals)
        return LawAnswer(request, host.state_values, tuple(host.cautions), jump=host.jump)
    except LawError as error:
        return LawAnswer(failure=str(error))


class SlowLaw:
    """Takes the place of a `LawHost`.

    It does each job at once, unless a real-time runner has called `detach`. That runner then
    carries jobs and answers to and from another process, between ticks.
    """

    def __init__(self, car: Car, signals: Signals, dt: float) -> None:
        self._host = LawHost(car.law, signals)
        self._period, self._delay = car.controller.law_ticks(dt)
        self._dt = dt
        self._detached = False
        self._job: LawJob | None = None  # not yet taken by the runner
        self._answer: LawAnswer | None = None  # not yet used
        self._busy = False  # a job is under way, or its answer waits for its time
        self._restart = False  # so a job that is under way belongs to an earlier engagement
        self._retuned: Law | None = None
        self._age = 0  # ticks since the last sample
        self._answers = self._late = 0
        self._law_cautions: tuple[str, ...] = ()
        self.typical_signals = changed(signals)
        self.state_names, self.state_values = self._host.state_names, self._host.state_values
        self.request = self.jump = 0.0

    @property
    def cautions(self) -> list[str]:
        late = (
            f"{self._late} of the law's {self._answers} answers came later than law_delay = "
            f"{self._delay * self._dt:g} s, so the request before each was held for longer"
        )
        return [*self._law_cautions, *([late] if self._late else [])]

    def step_through(self, call: Callable[..., Any]) -> None:
        self._host.step_through(call)

    def detach(self) -> None:
        self._detached = True

    def take_job(self) -> LawJob | None:
        job, self._job = self._job, None
        return job

    def deliver(self, answer: LawAnswer) -> None:
        self._answer = answer

    def retune(self, law: Law) -> None:
        """New parameters take effect with the next sample."""
        self._retuned = law

    def forget_jump(self) -> None:
        self.jump = 0.0

    def start(self, signals: Signals) -> None:
        """Until the first answer, the car keeps the acceleration that it has."""
        self._restart, self._age, self.request = True, 0, signals.accel

    def step(self, signals: Signals) -> float:
        """The newest answer that is due, m/s²."""
        self._age, self.jump = self._age + 1, 0.0
        if self._busy:
            self._collect()
        if not self._busy and (self._restart or self._age >= self._period):
            self._sample(signals)
        return self.request

    def _collect(self) -> None:
        answer, overdue = self._answer, self._age - self._delay
        if answer is None:
            if overdue >= LAW_LATE_PERIODS * self._period:
                reason = f"the law has not answered for {self._age * self._dt:.2f} s"
                raise LawError(reason, FaultCode.LAW_LATE)
        elif self._restart or overdue >= 0:
            self._busy, self._answer = False, None
            if not self._restart:
                self._use(answer, late=overdue > 0)

    def _use(self, answer: LawAnswer, late: bool) -> None:
        if answer.failure:
            raise LawError(answer.failure)
        self.request, self.state_values, self._law_cautions, _, self.jump = answer
        self._answers += 1
        self._late += late

    def _sample(self, signals: Signals) -> None:
        ticks = self._period if self._restart else self._age
        job = LawJob(changed(signals, dt=ticks * self._dt), self._restart, self._retuned)
        self._busy, self._restart, self._retuned, self._age = True, False, None, 0
        if self._detached:
            self._job = job
        else:
            self._answer = answer_job(self._host, job)


def host_law(car: Car, signals: Signals, dt: float) -> LawHost | SlowLaw:
    """`signals` are typical ones."""
    return SlowLaw(car, signals, dt) if car.controller.law_rate_hz else LawHost(car.law, signals)
