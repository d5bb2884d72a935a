"""One tick: decode → estimate → monitor → mode → control → guard → actuate → encode → gate."""

from collections.abc import Iterable
from functools import partial

from hil.bridge.actuator import Actuator
from hil.bridge.devices import DeviceHost, DeviceResult
from hil.bridge.events import EventLog
from hil.bridge.inbox import Inbox
from hil.bridge.outbox import Outbox
from hil.bridge.report import Reporter, TickResult
from hil.bridge.situation import situations
from hil.control.cruise import Cruise
from hil.control.lead_car import LeadCarCruise
from hil.control.request import Request, Task
from hil.control.stage import ControllerHost
from hil.core.codes import Cause
from hil.core.frame import Frame
from hil.core.rows import Row
from hil.core.stages import Applied, Health
from hil.estimation.disturbance import closes_loop
from hil.estimation.estimator import Estimator
from hil.estimation.state import VehicleState
from hil.rig.lead_profile import make_profile
from hil.rig.schema import Car, Rig
from hil.safety.gate import Gate, Permit
from hil.safety.guard import Guard
from hil.safety.modes import Event
from hil.safety.monitors.stage import Monitors
from hil.safety.supervisor import Decision, Supervisor
from hil.signals.bindings import Bindings
from hil.signals.decode import Readings
from hil.signals.message_spec import MessageSpec
from hil.vehicle.base import Actuation
from hil.vehicle.kinds import make_actuation
from hil.vehicle.lag import LagActuation

_NO_DEVICES = DeviceResult()


class Bridge:
    """One car's controller, as a function of time and frames. It has no clock and no socket.

    `in_control` says that its frames reach a car. Replay and unarmed runs only watch.
    A calibration sweep brings its own `actuation` and `cruise`.
    """

    def __init__(
        self,
        rig: Rig,
        car: Car,
        bindings: Bindings,
        in_control: bool = True,
        actuation: Actuation | None = None,
        cruise: Cruise | None = None,
    ) -> None:
        dt, safety = rig.dt, car.safety
        # A calibration sweep must measure the car without the loop on acceleration.
        loop = actuation is None and closes_loop(car, bindings.commands_accel)
        usual = LagActuation if bindings.commands_accel else make_actuation
        actuation = actuation or usual(car.vehicle, dt)
        if car.index == 0:
            cruise = cruise or LeadCarCruise(car, make_profile(rig.scenario, rig.leader))
        self.car, self.bindings = car, bindings

        self.inbox = Inbox(bindings)
        self._estimator = Estimator(car, self.inbox.readings, dt, loop)
        self._monitors = Monitors(car, bindings, self.inbox.readings, dt, in_control)
        self.supervisor = Supervisor(safety)
        self._control = ControllerHost(car, actuation.mass, dt, cruise)
        self._guard = Guard(car, dt)
        self._actuator = Actuator(car, actuation, dt)
        self._devices = DeviceHost(bindings.devices) if bindings.has_handlers else None
        self._outbox = Outbox(rig, bindings)
        travel, extras = self._actuator.travel, bindings.extras + bindings.sent_by_devices
        self._gate = Gate(safety, travel, bindings.outputs, dt, extras) if safety.enabled else None

        self._reporter = Reporter(car, bindings, self.inbox.readings, self._control, actuation)
        self.events = EventLog(car.index)
        self.law, self.state_names = self._control.law, self._reporter.state_names
        self.last: TickResult | None = None
        # What the next tick needs of this one.
        self._applied, self._health = Applied(actuation.mass), Health()
        self._sent: list[Frame] = []

    def tick(self, now: float, frames: Iterable[Frame]) -> list[Frame]:
        """Take the frames that have come since the last tick, and return those to send."""
        before = self._applied
        readings, unbound = self.inbox.decode(now, frames)
        state = self._estimator.update(now, readings, before, self._health)
        health = self._monitors.check(readings, state, before, self._sent, unbound)
        decision = self.supervisor.step(state, health, before.holding)
        decision, devices = self._run_devices(decision, readings, state, health)
        decision, request = self._run_control(decision, readings, state, health)
        if not devices.ready and decision.task is not Task.STOP:
            request = None
        request = self._guard.apply(request, state, health)
        command, applied = self._actuator.command(request, state, before, decision.cause)
        result = TickResult(state, health, decision.mode, request, command, applied)
        sent = self._run_gate(self._encode(decision, result, devices), decision, result)
        self.last, self._applied, self._health, self._sent = result, applied, health, sent
        return sent

    def engage(self) -> None:
        """The operator's request. A refusal becomes an event."""
        self.supervisor.engage()
        now = self.last.state.time if self.last else 0.0
        self.events.note_refusals(now, self.supervisor.refusals)

    def retune(self, car: Car) -> None:
        """The operator's new settings, after a tick. Guard, monitors and gate keep the rig's."""
        assert self.last, "no tick has run yet"
        self.car = car
        self._control.retune(car, self.last.state)
        self._reporter.retune(car)

    def note(self, cause: Cause) -> None:
        """An event between two ticks."""
        self.events.note(self.last.state.time if self.last else 0.0, cause)

    def stop_devices(self) -> None:
        """The run is about to end. The next tick sends the last messages of the device classes."""
        if self._devices:
            self._devices.stop()

    def row(self) -> Row:
        """The last tick, in the order of `hil.core.rows.BRIDGE_COLUMNS`."""
        assert self.last, "no tick has run yet"
        return self._reporter.row(self.last)

    def periods(self) -> list[tuple[MessageSpec, float]]:
        """Each message that it sends, with its period; 0 is every tick."""
        return self._outbox.periods

    def cautions(self) -> list[str]:
        """Warnings to show after the run."""
        law, actuation = self._control.law, self._actuator.actuation
        return [*law.cautions, *self._monitors.cautions(), *actuation.cautions()]

    def _run_devices(
        self, decision: Decision, readings: Readings, state: VehicleState, health: Health
    ) -> tuple[Decision, DeviceResult]:
        """If a device class fails, the mode changes on this same tick."""
        if self._devices is None:
            return decision, _NO_DEVICES
        result = self._devices.step(decision.mode, readings, state, health, self._applied)
        if result.fault and self.supervisor.handle(Event.FAULT, result.fault):
            decision = self.supervisor.decide()
        return decision, result

    def _run_control(
        self, decision: Decision, readings: Readings, state: VehicleState, health: Health
    ) -> tuple[Decision, Request | None]:
        """If the law fails, the mode changes and the stop begins on this same tick."""
        task, entered = decision.task, decision.entered
        request = self._control.step(task, entered, readings, state, health, self._applied)
        if request and request.fault:
            self.supervisor.handle(Event.FAULT, request.fault)
            return self._run_control(self.supervisor.decide(), readings, state, health)
        return decision, request

    def _encode(self, decision: Decision, result: TickResult, devices: DeviceResult) -> list[Frame]:
        """A change of mode is an event, and all messages are then sent at once."""
        now, supervisor = result.state.time, self.supervisor
        guarding = bool(result.request and result.request.guarding)
        self.events.note_refusals(now, supervisor.refusals)
        changed = self.events.note_tick(now, decision, supervisor.faults, guarding)
        if decision.task is Task.SILENCE:
            return []
        status = partial(self._reporter.status, result)
        present = partial(situations, result, self.car, self.bindings)
        frames = self._outbox.encode(now, result.command, status, present, urgent=changed)
        if self._devices:
            frames += self._outbox.encode_for_devices(now, devices.messages)
        return frames

    def _run_gate(self, frames: list[Frame], decision: Decision, result: TickResult) -> list[Frame]:
        """A refusal latches a fault, so the next tick begins a stop."""
        if self._gate is None:
            return frames
        state, request = result.state, result.request
        task = decision.task if request else Task.RELEASE  # a handshake releases the car too
        permit = Permit.of(task, state, bool(request and request.emergency))
        frames, fault = self._gate.check(frames, result.command, permit)
        if fault:
            self.supervisor.handle(Event.FAULT, fault)
        return frames
