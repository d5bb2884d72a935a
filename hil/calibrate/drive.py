"""The sweep: random steps of acceleration, requested of an ordinary bridge on a clear road.

Supervisor, guard and gate stay as they are. Only the source of the request differs, and the
actuation, which has no map to invert and so finds its pedals as it goes.
"""

import random
from collections import deque
from collections.abc import Iterable

from hil.bridge.tick import Bridge
from hil.control.cruise import Cruise
from hil.core.codes import Cause, EventCode, FaultCode
from hil.core.frame import Frame
from hil.core.modes import DRIVING_MODES, Mode
from hil.estimation.state import VehicleState
from hil.rig.schema import Car, Rig
from hil.safety.modes import Event
from hil.signals.bindings import Bindings
from hil.vehicle.base import Command, Feedback
from hil.vehicle.pedal_map import PedalMapActuation
from hil.vehicle.settings import Vehicle

FINISHED = "the sweep is finished"
_HOLD = 1.4, 2.6  # s, of a step
_WARM_UP = 90.0  # s over which the steps grow to their full size
_TOUR = 70.0  # s, from rest to the top speed and back
_LOOK_AHEAD = 0.9  # s that a car may go on speeding up after it is told not to
_SETTLED = 0.9  # s after a step, from when a shortfall is the pedal's and not the lag's
_MEASURED = 0.3  # s over which acceleration is measured
_LEARNING = 0.12  # pedal travel per second, for each m/s² of shortfall
_REACH = 0.5  # m/s² between the entries of the learnt table
_BAND = 2.5  # m/s between its columns
_FASTEST, _SLOWEST = 0.97, 0.02  # shares of the top speed, between which the steps stay
_COASTING = 0.3  # m/s²; a gentler deceleration may not slow the car
_LEAST_BRAKING = 0.35  # m/s², of a step that must slow the car
_FIRST_SIZE = 0.25  # share of the limits that the first steps may use
_DRIVE_CHANCE, _STEERING = 0.62, 1.5  # of a driving step; its rise with the lack of speed
_DRIVE_SHARE = 0.9  # of max_accel
_BRAKING_BIAS = 0.7  # an exponent below 1 makes hard braking more frequent
_EASING_TIME = 0.3  # s in which a step fades, while the car exceeds the limits
_BRAKE_IN_USE = 0.04  # pedal travel, from which the brake's gain is learnt
_GAIN_LEARNING = 0.3  # share of that gain per second, for each m/s² of shortfall
# A flat stretch of the brakes: braking is short by this much, m/s², the pedal is this far down,
# and the acceleration varies by less than this, m/s².
_FLAT_SHORTFALL, _FLAT_PEDAL, _FLAT_VARIATION = 0.15, 0.35, 0.25
_FLAT_PUSH = 0.8  # m/s², added to the shortfall to cross that stretch
_STANDING = 0.1  # m/s


class SweepBridge(Bridge):
    def __init__(self, rig: Rig, car: Car, bindings: Bindings, in_control: bool = True) -> None:
        steps = _Steps(car, rig.dt, rig.scenario.seed)
        super().__init__(rig, car, bindings, in_control, _Learning(car.vehicle, rig.dt), steps)
        self._top = car.safety.max_speed
        # Early enough to stand still at the end, even on half the braking that is asked for.
        stopping = 2 * self._top / car.safety.stop_decel + 2.0
        self._end = (rig.scenario.duration or 0.0) - stopping

    def tick(self, now: float, frames: Iterable[Frame]) -> list[Frame]:
        supervisor, last = self.supervisor, self.last
        if supervisor.mode is Mode.OVERRIDE:  # a sweep never resumes unasked
            cause = Cause(EventCode.DRIVER_THROTTLE, "the driver's throttle")
            supervisor.handle(Event.DISENGAGE, cause)
        elif last and supervisor.mode in DRIVING_MODES:
            if last.state.lead.present:
                supervisor.handle(Event.STOP, Cause(EventCode.CALIBRATION_ENDED, "a car is ahead"))
            elif last.state.ego.speed > self._top:
                reason = f"the speed is above the sweep's top speed, {self._top:g} m/s"
                supervisor.handle(Event.FAULT, Cause(FaultCode.CALIBRATION_OVERSPEED, reason))
            elif now >= self._end:
                supervisor.handle(Event.STOP, Cause(EventCode.CALIBRATION_ENDED, FINISHED))
        return super().tick(now, frames)


class _Steps(Cruise):
    def __init__(self, car: Car, dt: float, seed: int) -> None:
        super().__init__(car)
        self._limits, self._step = car.safety, dt
        self._random = random.Random(seed)
        self._driven = self._until = self._level = 0.0

    def step(self, state: VehicleState, clear_for: float) -> float:
        ego, limits, draw = state.ego, self._limits, self._random
        self._driven += self._step
        top = limits.max_speed
        room = _FASTEST * top - ego.speed - _LOOK_AHEAD * max(ego.accel, self._level, 0.0)
        blocked = room < 0 if self._level > -_COASTING else ego.speed < _SLOWEST * top
        if blocked or self._driven >= self._until:
            self._until = self._driven + draw.uniform(*_HOLD)
            size = min(_FIRST_SIZE + self._driven / _WARM_UP, 1.0)
            aim = 1 - abs(2 * (self._driven / _TOUR % 1) - 1)  # as a share of the top speed
            if room < 0 and self._level > -_COASTING:
                self._level = -draw.uniform(
                    _LEAST_BRAKING, max(size * limits.max_decel, _LEAST_BRAKING)
                )
            elif draw.random() < _DRIVE_CHANCE + _STEERING * (aim - ego.speed / top):
                most = min(
                    _DRIVE_SHARE * size * limits.max_accel,
                    (_FASTEST * top - ego.speed) / _LOOK_AHEAD / 2,
                )
                self._level = draw.uniform(-_COASTING * size, most)
            else:
                self._level = -size * limits.max_decel * draw.random() ** _BRAKING_BIAS
        elif not -limits.max_decel < ego.accel < limits.max_accel:
            self._level *= 1 - self._step / _EASING_TIME  # the car does more than it was asked to
        return self._level


class _Learning(PedalMapActuation):
    """The starting map, plus an integral of the shortfall for each request and speed."""

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        super().__init__(vehicle, dt)
        self._trim: dict[tuple[int, int], float] = {}
        self._brake_gain = 1.0  # what gentle braking has taught holds for hard braking too
        self._speeds: deque[float] = deque(maxlen=max(round(_MEASURED / dt), 1) + 1)
        self._accels: deque[float] = deque(maxlen=max(round(_SETTLED / 2 / dt), 1))
        self._requests: deque[float] = deque(maxlen=max(round(_SETTLED / dt), 2))

    def idle(self, car: Feedback) -> None:
        self._speeds.clear()
        self._requests.clear()

    def command(self, accel: float, car: Feedback) -> Command:
        plain = super().command(accel, car)
        (i, down), (j, across) = divmod(accel / _REACH, 1), divmod(car.speed / _BAND, 1)
        shares = {
            (int(i) + di, int(j) + dj): (down if di else 1 - down) * (across if dj else 1 - across)
            for di in (0, 1)
            for dj in (0, 1)
        }
        pedal = plain.throttle - self._brake_gain * plain.brake
        pedal += sum(share * self._trim_at(*cell) for cell, share in shares.items())
        self.saturated = abs(pedal) >= 1.0

        shortfall = self._shortfall(accel, car.speed)
        if shortfall and not (self.saturated and shortfall * pedal > 0):
            if plain.brake > _BRAKE_IN_USE:
                self._brake_gain *= 1 - _GAIN_LEARNING * max(-1.0, min(shortfall, 1.0)) * self.dt
            if (
                shortfall < -_FLAT_SHORTFALL
                and pedal < -_FLAT_PEDAL
                and max(self._accels) - min(self._accels) < _FLAT_VARIATION
            ):
                shortfall -= _FLAT_PUSH
            change = _LEARNING * shortfall * self.dt / sum(s * s for s in shares.values())
            for cell, share in shares.items():
                self._trim[cell] += share * change
        return Command(True, accel, throttle=max(pedal, 0.0), brake=max(-pedal, 0.0))

    def _trim_at(self, i: int, j: int) -> float:
        """A new speed starts with the trim of the next lower one. That is too little at worst."""
        if (i, j) not in self._trim:
            self._trim[i, j] = self._trim.get((i, j - 1), 0.0)
        return self._trim[i, j]

    def _shortfall(self, accel: float, speed: float) -> float:
        """How far the car is outside all that was lately requested, which no lag explains."""
        speeds, requests = self._speeds, self._requests
        speeds.append(speed)
        requests.append(accel)
        if len(requests) != requests.maxlen or (speed < _STANDING and accel <= 0):
            return 0.0
        measured = (speeds[-1] - speeds[0]) / ((len(speeds) - 1) * self.dt)
        self._accels.append(measured)
        if measured > max(requests):
            return max(requests) - measured
        return max(min(requests) - measured, 0.0)
