"""Decides on each tick who drives: the driver, the law, cruise, the fallback or a stop."""

from hil.bridge.pilot import LawError, Pilot
from hil.bridge.view import View
from hil.rig.schema import Car
from hil.safety.fallback import Fallback
from hil.safety.guard import Guard

DRIVING = ("active", "cruise", "fallback")


class Supervisor:
    def __init__(self, car: Car, view: View, pilot: Pilot, dt: float) -> None:
        self._safety = car.safety
        self._car = car
        self._view = view
        self._pilot = pilot
        self._guard = Guard(car, dt)
        self._fallback = Fallback(car, dt)
        self._wanted = True  # to engage, as soon as that is possible
        self._engaged = False
        self._leaving = False  # the run is ending
        self._switch = True
        self._latch: str | None = None  # why we are stopping or stopped
        self._at_once = False  # the latch goes straight to `fault`
        self._is_fault = False
        self._stop_accel = 0.0
        self._last_range = 0.0
        self._radio_good_since = 0.0
        self._on_radar_alone = False

        self.mode = "standby"
        self.reason = "starting"
        self.faults: list[str] = []  # every one that has latched
        self.waiting_for: str | None = "the first tick"  # None once the inputs have been ready
        self.guarding = False
        self.emergency = False  # the gate may go beyond the normal limits
        self.stopping = False

    @property
    def engaged(self) -> bool:
        """With nothing latched."""
        return self._engaged and not self._latch

    def engage(self) -> str | None:
        """Asked for by the operator, or by the `engage` input coming on. Returns any refusal."""
        if self._leaving or self.engaged:
            return None
        if self._latch and (problem := self._unready()):
            return f"cannot engage: {problem}"
        self._latch, self._wanted = None, True
        if self._engaged:  # straight from a stop, so that the brakes are never left to nobody
            self._begin()
        return None

    def disengage(self, reason: str) -> None:
        self._latch, self._engaged, self._wanted = None, False, False
        self.mode, self.reason = "standby", reason

    def stop(self, reason: str) -> None:
        """A controlled stop that is no fault."""
        self._wanted = False  # a bridge that waits for its inputs must not drive off later
        if self.engaged:
            self._latch, self._is_fault, self._at_once, self._stop_accel = reason, False, False, 0.0

    def leave(self, reason: str) -> None:
        """Go to the rig's safe state, for good."""
        self._leaving, self._wanted = True, False
        if self._engaged and self._safety.safe_state == "stop":
            self.stop(reason)
        elif self.mode != "fault":
            self.disengage(reason)

    def trip(self, reason: str, at_once: bool = False) -> None:
        """Latch a fault. `at_once` is for one that leaves no way to command a stop."""
        if not self._latch:
            self._stop_accel = 0.0
        elif self._is_fault and (self._at_once or not at_once):
            return
        self._latch, self._is_fault, self._at_once, self._wanted = reason, True, at_once, False
        self.faults.append(reason)

    def step(self, now: float, last_accel: float) -> float | None:
        """The acceleration to request, or None to release the actuators."""
        view = self._view
        self.guarding = self.emergency = self.stopping = False
        if view.driver_brake or view.switch != self._switch:
            self._follow_driver()
        if self._engaged and view.problem:
            self.trip(view.problem)
        elif not self._engaged and not self._latch:
            self._try_to_engage()

        if self._engaged and view.driver_throttle:
            self._enter("override", "the driver's throttle")
            self._stop_accel, self._pilot.holding = 0.0, False
            return None
        if self._pilot.holding and self.mode in DRIVING and self._lead_vanished():
            # Radars lose standing cars far more often than standing cars leave.
            self.stop("the car ahead vanished while we stood behind it")
        self._last_range = view.range
        self._guard.watch(last_accel, view.accel, view.speed)
        if self._engaged and not self._latch:
            try:
                return self._guarded(self._drive(now))
            except LawError as error:
                self.trip(str(error))
        return self._stop(self._latch, last_accel) if self._latch else None

    def _lead_vanished(self) -> bool:
        """In a queue, the next car shows in its place."""
        view = self._view
        return not view.target or (view.new_target and view.range > self._last_range)

    def _follow_driver(self) -> None:
        view = self._view
        if self._engaged and view.driver_brake:
            self.disengage("the driver's brake")
        elif view.switch != self._switch:
            if view.switch:
                self.engage()
            elif self._engaged:
                self.disengage("the engage input went off")
        self._switch = view.switch

    def _unready(self) -> str | None:
        view = self._view
        # A clear road needs no radio.
        return view.problem or (view.radio_problem if view.target else None)

    def _begin(self) -> None:
        self._engaged, self._on_radar_alone = True, False
        self._fallback.end(0.0)
        self._pilot.holding = False
        self.mode = "standby"

    def _try_to_engage(self) -> None:
        view, problem = self._view, self._unready()
        if self.waiting_for:
            self.waiting_for = problem
        if problem or not view.switch or view.driver_brake:
            problem = problem or (
                "the driver is braking" if view.switch else "the engage input is off"
            )
            self._enter("standby", f"waiting: {problem}" if self._wanted else self.reason)
        elif self._wanted:
            self._begin()

    def _drive(self, now: float) -> float:
        view, pilot, fallback = self._view, self._pilot, self._fallback
        if view.radio_problem or (view.new_target and view.uses_radio and self.mode != "standby"):
            self._on_radar_alone, self._radio_good_since = True, now
        elif now - self._radio_good_since >= self._safety.recover_time:
            self._on_radar_alone = False

        if not view.target:
            self._enter("cruise", "the road is clear")
            return pilot.cruise(now)
        if self._on_radar_alone:
            if self.mode != "fallback" or view.new_target:
                fallback.begin(view.range, view.speed)
            self._enter("fallback", view.radio_problem or "the radio may not be the new target's")
            request = fallback.step(view.range, view.range_rate, view.speed, view.radar_accel)
            return pilot.finish(request, now)
        if self.mode != "active":
            if self.mode == "fallback":
                fallback.end(view.range - self._car.desired_gap(view.speed))
            reasons = {
                "standby": "engaged",
                "fallback": "the radio is healthy again",
                "cruise": "a car is ahead",
                "override": "the driver's throttle is released",
            }
            self._enter("active", reasons[self.mode])
            pilot.take_control(now, fallback.surplus)
        request = pilot.follow(now, fallback.surplus)
        if fallback.surplus:
            request = fallback.close_gap(request, view.lead_accel)
        return pilot.finish(request, now)

    def _guarded(self, request: float) -> float:
        view = self._view
        if not (self._safety.guard and view.target and not view.radar_problem):
            self._guard.active = False
            return request
        ceiling = self._guard.ceiling(view.range, view.range_rate, view.lead_accel)
        if request > ceiling:
            self.guarding, request = True, ceiling
        decel = self._guard.decel(
            view.range, view.range_rate, view.speed, view.accel, view.lead_accel
        )
        if not decel or decel <= min(-request, self._safety.max_decel):
            return request
        self.guarding = self.emergency = True
        return -self._guard.to_get(decel)

    def _stop(self, reason: str, last_accel: float) -> float | None:
        view, safety = self._view, self._safety
        if not self._engaged or (self._is_fault and safety.safe_state == "release"):
            self._enter("fault", reason)
            return None
        stopped = self._is_fault and (self.mode == "fault" or view.speed < 0.01)
        self._enter("fault" if stopped or self._at_once else "stopping", reason)
        request = min(self._stop_accel, last_accel, -safety.stop_decel)
        if view.radar_problem and view.uses_radio and not view.radio_problem:
            # Blind, but the car ahead still tells us how hard it brakes.
            request = min(request, 1.2 * view.lead_accel)
        self._stop_accel = min(request, self._guarded(request))
        self.emergency = self.emergency or self._stop_accel < -safety.max_decel
        self.stopping = True
        return self._stop_accel

    def _enter(self, mode: str, reason: str) -> None:
        if mode != self.mode or mode == "standby":
            self.mode, self.reason = mode, reason
