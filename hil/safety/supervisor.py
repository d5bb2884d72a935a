"""The tick's mode stage: it turns the state and the health into events for the table of modes."""

from typing import NamedTuple

from hil.control.request import Task
from hil.core.codes import Cause, EventCode
from hil.core.modes import Mode
from hil.core.stages import Health
from hil.core.thresholds import STANDSTILL_SPEED
from hil.estimation.state import DriverState, VehicleState
from hil.rig.safety_config import Safety
from hil.safety.modes import (
    DRIVING,
    FAULT_EVENTS,
    PASS_THROUGH,
    STATES,
    TRANSITIONS,
    Event,
    Facts,
    ModeTable,
    State,
)

_STARTED = Cause(EventCode.STARTED, "starting")
_AWAITING = Cause(EventCode.STARTED, "waiting for the operator to engage")
_THROTTLE = Cause(EventCode.DRIVER_THROTTLE, "the driver's throttle")
_CANCEL = Cause(EventCode.CANCEL_BUTTON, "the driver's cancel button")
_PLATOON_STOP = Cause(EventCode.OPERATOR_STOP, "the platoon's operator says stop")
_ENDING = "the run is ending"


class Decision(NamedTuple):
    mode: Mode
    task: Task
    entered: bool  # the state was entered since the last decision
    cause: Cause


class Supervisor:
    """Decides who drives. It never calls the law, and commands nothing itself.

    Requests and faults from outside the tick change the state at once. They are judged by the
    facts of the last tick, and reach the car on the next.
    """

    def __init__(self, safety: Safety) -> None:
        self._supervised = safety.enabled
        self._table = ModeTable(TRANSITIONS if safety.enabled else PASS_THROUGH)
        self._facts = Facts(
            can_engage=False,
            releases=safety.safe_state == "release",
            resumes=safety.resumes,
            switch_stops=safety.switch_off == "stop",
        )
        manual = safety.enabled and safety.engage == "manual"
        self._cause = _AWAITING if manual else _STARTED
        self._obstacle: str | None = "no tick has run yet"  # why it cannot engage
        self._switch = True  # the `engage` input on the tick before
        self._start: float | None = None  # the `operator` input on the tick before
        self._decision: Decision | None = None  # None after a transition

        self.state = State.OFF if manual else State.READY
        self.faults: list[Cause] = []  # every one that has latched
        self.refusals: list[Cause] = []  # of requests to engage
        self.waiting_for: str | None = "the first tick"  # None once the inputs have been healthy

    @property
    def mode(self) -> Mode:
        return STATES[self.state][0]

    @property
    def obstacle(self) -> str | None:
        """Why a request to engage would be refused now."""
        return self._obstacle

    @property
    def never_asked(self) -> bool:
        """It still waits for the operator's first request to engage."""
        return self._cause is _AWAITING

    @property
    def reason(self) -> str:
        """Why it is in this mode."""
        waiting = (self.state is State.READY or self.never_asked) and self._obstacle
        return waiting or self._cause.reason

    def engage(self) -> None:
        engaged = self.state in (State.READY, State.OVERRIDE, *DRIVING)
        if not (engaged or self._obstacle == _ENDING or self.handle(Event.ENGAGE)):
            reason = f"cannot engage: {self._obstacle}"
            self.refusals.append(Cause(EventCode.ENGAGE_REFUSED, reason))

    def shut_down(self, cause: Cause) -> None:
        """Go to the rig's safe state, and never engage again."""
        self._set_obstacle(_ENDING)
        self.handle(Event.SHUTDOWN, cause)

    def handle(self, event: Event, cause: Cause | None = None) -> bool:
        """Take the table's transition for this event. Returns False if there is none."""
        row = self._table.find(self.state, event, self._facts)
        if row is None:
            return False
        # The driver's throttle does not replace the cause of a stop, which goes on afterwards.
        self._cause = row.cause or cause or self._cause
        self.state, self._decision = row.target, None
        if event in FAULT_EVENTS:
            self.faults.append(self._cause)
        return True

    def step(self, state: VehicleState, health: Health, holding: bool) -> Decision:
        """Raise this tick's events, in order of priority. `holding` is of the tick before."""
        driver, lead, handle = state.driver, state.lead, self.handle
        self._update_facts(state, health)
        if driver.brake:
            handle(Event.DRIVER_BRAKE)
        if not driver.forward_gear:
            handle(Event.OUT_OF_GEAR)
        if driver.cancels:
            handle(Event.DISENGAGE, _CANCEL)
        if driver.switch != self._switch:
            self._follow_switch(driver.switch)
        if driver.asks:
            self.engage()
        if health.operator or state.start is not None:
            self._follow_operator(state.start, health.operator)
        if health.rival:
            handle(Event.RIVAL, health.rival)
        if fault := health.input_fault:
            handle(Event.INPUT_FAULT, fault)
        if health.kit_off:
            handle(Event.KIT_OFF, health.kit_off)
        if health.actuators and self._supervised:
            handle(Event.FAULT, health.actuators)
        handle(Event.TICK)
        handle(Event.THROTTLE_DOWN if driver.throttle else Event.THROTTLE_UP)
        if holding and lead.vanished:
            handle(Event.LEAD_VANISHED)
        if state.ego.speed < STANDSTILL_SPEED:
            handle(Event.STANDSTILL)
        if not lead.present:
            handle(Event.ROAD_CLEAR)
        elif (doubt := health.law_doubt) and self._supervised:
            handle(Event.RADAR_ONLY, doubt)
        else:
            handle(Event.LEAD_TRUSTED)
        if lead.changed:
            handle(Event.NEW_TARGET)
        return self.decide()

    def decide(self) -> Decision:
        """The present state as a value. Only the first decision in a state says `entered`."""
        if self._decision:
            return self._decision
        mode, task = STATES[self.state]
        cause = _THROTTLE if mode is Mode.OVERRIDE else self._cause
        self._decision = Decision(mode, task, False, cause)
        return Decision(mode, task, True, cause)

    def _update_facts(self, state: VehicleState, health: Health) -> None:
        supervised = self._supervised
        # A clear road needs no radio.
        fault = health.input_fault or (
            health.law_obstacle if state.lead.present and supervised else None
        )
        fault = fault or health.operator
        obstacle = fault.reason if fault else None
        if self.waiting_for:
            self.waiting_for = obstacle
        if self._obstacle != _ENDING:
            self._set_obstacle(obstacle or (_objection(state.driver) if supervised else None))

    def _set_obstacle(self, obstacle: str | None) -> None:
        self._obstacle = obstacle
        if self._facts.can_engage != (obstacle is None):
            self._facts = self._facts._replace(can_engage=obstacle is None)

    def _follow_operator(self, start: float | None, lost: Cause | None) -> None:
        """Only a new start counts, so that a car does not move off when a lost link returns."""
        before, self._start = self._start, start
        if lost:
            self.handle(Event.OPERATOR_LOST, lost)
        elif not start:
            self.handle(Event.STOP, _PLATOON_STOP)
        elif before not in (None, start):
            self.engage()

    def _follow_switch(self, on: bool) -> None:
        self._switch = on
        if on:
            self.engage()
        else:
            self.handle(Event.SWITCH_OFF)


def _objection(driver: DriverState) -> str | None:
    """Why the driver's controls forbid engaging."""
    if not driver.switch:
        return "the engage input is off"
    if driver.brake:
        return "the driver is braking"
    if not driver.forward_gear:
        return "the selector is not in a forward gear"
    return "the cancel button is down" if driver.cancels else None
