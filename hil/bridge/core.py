"""One tick: frames → view → supervisor → law → actuation → gate → frames."""

import math
from collections.abc import Callable, Iterable

from hil.bridge.bare import Bare
from hil.bridge.outbox import Outbox
from hil.bridge.pilot import Pilot
from hil.bridge.view import View
from hil.core.frame import Frame
from hil.core.rows import MODE_NUMBERS, Event, Row
from hil.rig.schema import Car, Rig
from hil.safety.gate import Gate
from hil.safety.monitors import ResponseMonitor
from hil.safety.supervisor import DRIVING, Supervisor
from hil.signals.bindings import Bindings
from hil.signals.message_spec import MessageSpec
from hil.vehicle.base import Actuation, Command
from hil.vehicle.kinds import make_actuation
from hil.vehicle.lag import LagActuation

_OVERRUNS = 5.0  # this many more than one in ten ticks make a fault
_LARGEST_ERROR = 1000.0  # m; the most that the radio can carry


class Bridge:
    """`in_control` says that the frames reach a car. Replay and unarmed runs only watch."""

    def __init__(
        self,
        rig: Rig,
        car: Car,
        bindings: Bindings,
        in_control: bool = True,
        actuation: Actuation | None = None,  # these two are for a calibration sweep
        pilot: Callable[[Car, View, Actuation, float], Pilot] = Pilot,
    ) -> None:
        dt = rig.dt
        self.car, self.bindings = car, bindings
        self._in_control = in_control
        self._checked = car.safety.enabled
        own_controller = bindings.actuators == ("accel",)
        usual = LagActuation if own_controller else make_actuation
        self._actuation = actuation or usual(car.vehicle, dt)
        self.view = View(car, bindings, dt)
        self._pilot = pilot(car, self.view, self._actuation, dt)
        self.supervisor = (Supervisor if self._checked else Bare)(car, self.view, self._pilot, dt)
        self._outbox = Outbox(rig, bindings)
        self._gate = Gate(car.safety, self._actuation.limits, self._outbox.ids, dt)
        self._response = ResponseMonitor(car, dt, self._way_opens)
        self._predictable = in_control and (own_controller or "grade" in bindings.inputs)
        self._bound = frozenset(bindings.actuators)
        self._hardest_normal = -car.safety.max_decel if self._checked else -math.inf
        self._accel = 0.0
        self._overruns = 0.0
        self._silenced = self._disobeyed = False
        self._reported = "standby"
        self._faults_reported = 0
        self._guard_reported = -1e9

        self.state_names = self._pilot.state_names
        self.events: list[Event] = []  # the driver takes them away
        self._now = 0.0
        self._command = Command()

    def tick(self, now: float, frames: Iterable[Frame]) -> list[Frame]:
        supervisor, gate, view = self.supervisor, self._gate, self.view
        for frame in view.decoder.take(frames):
            if self._in_control and self._checked:
                self._watch_for_rival(frame)
        view.update(now, self._accel, self._predictable and not self._actuation.saturated)
        self._now = now

        request = supervisor.step(now, self._accel)
        if (self._silenced and self._stays_silent()) or request is None:
            self._report_hidden_faults()
            supervisor.guarding = supervisor.emergency = False  # whatever it wished, nobody brakes
            self._actuation.idle(view.feedback)
            self._response.reset()
            self._accel, command = 0.0, gate.release()
        else:
            command = self._actuate(request)
        self._command = command

        changed = supervisor.mode != self._reported
        if changed:
            self._reported, self._faults_reported = supervisor.mode, len(supervisor.faults)
            self.events.append((now, self.car.index, supervisor.mode, supervisor.reason))
        if supervisor.guarding:
            if now - self._guard_reported > 1.0:
                self.events.append((now, self.car.index, supervisor.mode, "the guard is braking"))
            self._guard_reported = now
        if self._silenced:
            return []
        out = gate.admit(self._outbox.frames(command, self._status, now, changed))
        if gate.violation:
            supervisor.trip(f"the gate intervened: {gate.violation}")
            gate.violation = None
        return out

    def engage(self) -> None:
        if refusal := self.supervisor.engage():
            self.events.append((self._now, self.car.index, self.supervisor.mode, refusal))

    def report_overrun(self, overran: bool) -> None:
        """Told by a real-time driver, after each tick, whether it took longer than its period."""
        if not (overran or self._overruns):
            return
        self._overruns = max(self._overruns + (0.9 if overran else -0.1), 0.0)
        if self._overruns > _OVERRUNS:
            self._overruns = _OVERRUNS
            if self.supervisor.mode in DRIVING:
                self.supervisor.trip("the tick overruns its period again and again")

    def row(self) -> Row:
        """The last tick, in the order of `hil.core.rows.BRIDGE_COLUMNS`."""
        view, command, actuation, pilot = self.view, self._command, self._actuation, self._pilot
        bound, mode = self._bound, self.supervisor.mode
        seen = view.target and not view.radar_problem
        following = mode == "active"
        return (
            self._now,
            self.car.index,
            mode,
            view.speed if view.speed_known else None,
            view.range if seen else None,
            view.range_rate if seen else None,
            self.car.desired_gap(view.speed) - view.range if seen and view.speed_known else None,
            self._accel,
            view.accel if view.speed_known else None,
            pilot.request if following else None,
            pilot.signals.lead_accel if following and view.uses_radio else None,
            command.throttle if "throttle" in bound else None,
            command.brake if "throttle" in bound else None,
            actuation.brake_demand,
            None if actuation.brake_demand is None else command.brake_torque,
            actuation.brake_torque,
            command.force if "force" in bound else None,
            command.motor_current - command.brake_current if "motor_current" in bound else None,
            int(self.supervisor.emergency or self._accel < self._hardest_normal),
            pilot.state_values,
        )

    def periods(self) -> list[tuple[MessageSpec, float]]:
        """Each message that it sends, with its period; 0 is every tick."""
        return self._outbox.periods

    def cautions(self) -> list[str]:
        return [*self._pilot.cautions, *self.view.cautions.values(), *self._actuation.cautions()]

    def _actuate(self, request: float) -> Command:
        supervisor, gate, view, actuation = self.supervisor, self._gate, self.view, self._actuation
        accel = request
        if self._checked:
            accel = gate.limit(request, view.speed, supervisor.emergency, supervisor.stopping)
        if self._disobeyed:
            # The cause may be a wrong grade, so a stop does not count on a hill to help.
            self._disobeyed = supervisor.stopping
            view.feedback.slope = min(view.feedback.slope, 0.0)
        command = actuation.command(accel, view.feedback)
        self._accel = accel
        self._pilot.signals.saturated = actuation.saturated or accel != self._pilot.request
        if not self._checked:
            return command
        if self._in_control and supervisor.mode in DRIVING:
            problem = self._response.check(accel, actuation.saturated, view.speed, view.accel)
            if problem:
                self._disobeyed = True
                supervisor.trip(problem)
        return gate.check(command, supervisor.stopping)

    def _watch_for_rival(self, frame: Frame) -> None:
        name = self._outbox.rival(frame)
        if name and not self._silenced:
            # Two nodes fighting over the actuators is worse than either alone, so we fall silent.
            self._silenced = True
            self.supervisor.trip(f"another node sends {name}", at_once=True)

    def _stays_silent(self) -> bool:
        """Until it is engaged again, whether by a key or by the `engage` input."""
        self._silenced = not self.supervisor.engaged
        return self._silenced

    def _report_hidden_faults(self) -> None:
        """Under the driver's throttle a fault changes no mode, but a stop is waiting."""
        faults = self.supervisor.faults
        if self.supervisor.mode == "override" and len(faults) > self._faults_reported:
            self._faults_reported = len(faults)
            self.events.append((self._now, self.car.index, "override", f"latched: {faults[-1]}"))

    def _way_opens(self) -> bool:
        """Anything but a car that stands ahead of us."""
        view, told = self.view, self.view.readings.get("lead_accel")
        safety = self.car.safety
        if told and told.fresh(self._now) and told.value > 0.15 * safety.max_accel:
            return True  # a law that copies it keeps the range rate at zero
        return not view.target or abs(view.range_rate) > 0.3 * safety.speed_tolerance

    def _status(self) -> dict[str, float]:
        pilot, mode = self._pilot, self.supervisor.mode
        error = pilot.error_to_leader if mode == "active" else None
        states = dict(zip(self.state_names, pilot.state_values, strict=True))
        shared = [states.get(name, 0.0) for name in self.car.law.shared] + [0.0, 0.0]
        return {
            "mode": MODE_NUMBERS[mode],
            "guard": self.supervisor.guarding,
            "zero": 0.0,
            "v2v_error": error or 0.0,
            "v2v_in_formation": error is not None and abs(error) < _LARGEST_ERROR,
            "v2v_command": self._accel,
            "v2v_feedback": self._accel - (pilot.signals.lead_accel if mode == "active" else 0.0),
            "v2v_shared_1": shared[0],
            "v2v_shared_2": shared[1],
        }
