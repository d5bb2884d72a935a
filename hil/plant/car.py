"""An emulated car: it obeys the command frames on its bus, or its watchdog, or its driver."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.core.codes import FaultCode
from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.core.names import ACTUATORS
from hil.core.rows import Event
from hil.plant.devices.base import EmulatedActuators
from hil.plant.devices.registry import make_devices
from hil.plant.faults import Faults
from hil.plant.roll_back import RollBack
from hil.rig.schema import Car
from hil.signals.bindings import Bindings
from hil.signals.decode import Decoder
from hil.signals.message_spec import BoundSignal
from hil.vehicle.base import Command, Feedback
from hil.vehicle.kinds import make_actuation, make_dynamics

_DRIVER_GAIN = 0.5  # 1/s, with which the driver holds the speed until the bridge takes over


@dataclass(slots=True)
class Broadcast:
    """What a car's radio says of its controller."""

    error: float | None = 0.0  # w; None when out of formation
    command: float = 0.0
    feedback: float = 0.0
    shared_1: float = 0.0
    shared_2: float = 0.0


class EmulatedCar:
    def __init__(
        self, car: Car, bindings: Bindings, faults: Faults, speed: float, slope: float, dt: float
    ) -> None:
        plant = car.plant
        self.car, self._faults, self._dt = car, faults, dt
        self.dynamics = make_dynamics(plant, speed, slope)
        self.slope = slope
        self._feedback: Feedback | None = None  # of this tick, once a sensor has asked
        self._back = None if plant.hill_holder else RollBack(self.dynamics)
        self._own = make_actuation(plant, dt)  # the driver's foot, and a car's own controller
        self._actuators = bindings.actuators
        if self._actuators not in (*self._own.outputs, ("accel",)):
            raise HilError(
                f"plant.kind: a '{plant.kind}' plant cannot obey {' and '.join(self._actuators)}; "
                "match it to vehicle.kind, or bind outputs.accel"
            )
        self.devices = make_devices(bindings, plant, faults)
        self._kit = next((one for one in self.devices if isinstance(one, EmulatedActuators)), None)
        self.decoder = Decoder(_readable(b) for b in bindings.outputs if b.idle_below is None)
        self._readings = self.decoder.readings
        actuators = [bound for bound in bindings.outputs if bound.name in self._actuators]
        self._idle = [
            (bound.name, value)
            for bound in actuators
            if bound.idle is not None and (value := bound.idle * bound.gain + bound.bias)
        ]
        self._alternate = any(bound.spec.rules.send != "always" for bound in actuators)
        self._throttle_scale = 1.0
        if any(bound.is_angle for bound in actuators):
            believed = make_actuation(car.vehicle, dt).throttle_travel
            self._throttle_scale = believed / self._own.throttle_travel
        self._start_speed = speed
        self._history: deque[Command] = deque(
            maxlen=round((plant.delay + plant.delay_amplitude) / dt) + 1
        )
        self._applied: Command | None = None

        self.command = Command()  # the newest on the bus
        self.taken_over = False  # an enabled command has come
        self.timed_out = False
        self.abandoned = False
        self.broadcast = Broadcast()
        self.events: list[Event] = []

    def receive(self, frames: list[Frame], now: float) -> None:
        frames = self._faults.incoming(frames, now)
        self.decoder.take(frames)
        for device in self.devices:
            device.receive([frame for frame in frames if frame.bus == device.mounting.bus], now)
        times = [self._readings[name].time for name in self._actuators]
        heard = max(times) if self._alternate else min(times)
        last = self.command
        if self._kit:
            self.command, timed_out = self._kit.command, self._kit.starved
        else:
            if self._faults.active("self_disable", now):
                self.command = Command()
            elif heard > -math.inf:
                self.command = self._read_command(heard)
            timed_out = self.command.enable and now - heard > self.car.plant.watchdog
        self.taken_over = self.taken_over or self.command.enable
        if timed_out and not self.timed_out:
            reason = f"the plant's watchdog acts: no command for {now - heard:.2f} s"
            self.events.append(
                (now, self.car.index, "fault", reason, FaultCode.PLANT_WATCHDOG.value)
            )
            # A bridge that ends properly leaves the brakes on. Any other silence is a failure.
            self.abandoned |= not (
                last.brake_torque or last.brake_current or min(last.accel, last.force) < 0
            )
        self.timed_out = timed_out

    def update_broadcast(self, true_error: float | None) -> None:
        """The radio sends what the bridge gives it, and the true values for the rest."""
        out, readings = self.broadcast, self._readings
        said = {name: r.value for name, r in readings.items() if r.updates and self.taken_over}
        accel: float = self.dynamics.accel
        out.command, out.feedback = said.get("v2v_command", accel), said.get("v2v_feedback", accel)
        out.shared_1, out.shared_2 = said.get("v2v_shared_1", 0.0), said.get("v2v_shared_2", 0.0)
        in_control = self.command.enable and not self.timed_out
        in_formation = (in_control or not self.taken_over) and said.get("v2v_in_formation", 1.0)
        out.error = said.get("v2v_error", true_error) if in_formation else None

    def advance(self, now: float, slope_at: Callable[[float], float]) -> None:
        """From `now` to the next tick. `slope_at` gives the road's slope at a position."""
        plant, history = self.car.plant, self._history
        if plant.delay:
            if not history:
                history.extend([self._drive(0.0)] * (history.maxlen or 1))
            history.append(self._choose(now))
            swing = math.sin(2 * math.pi * now / plant.delay_period + plant.delay_phase)
            command = history[-1 - round((plant.delay + plant.delay_amplitude * swing) / self._dt)]
        else:
            command = self._choose(now)
        if self._faults.on_actuators:
            command = self._impair(command, now)
        self.dynamics.step(command, self._dt, self.slope)
        if self._back:
            self._back.step(self._dt, self.slope)
        self.slope, self._feedback = slope_at(self.dynamics.position), None

    def feedback(self) -> Feedback:
        """What perfect sensors would report."""
        if self._feedback is None:
            self._feedback = self.dynamics.feedback(self.slope)
        return self._feedback

    def motion(self) -> tuple[float, float, float]:
        """Position, speed and acceleration. The speed is negative while it rolls back."""
        dynamics, back = self.dynamics, self._back
        if back and back.speed:
            return dynamics.position, -back.speed, -back.accel
        return dynamics.position, dynamics.speed, dynamics.accel

    def _read_command(self, heard: float) -> Command:
        command = Command()
        for name in self._actuators:
            reading = self._readings[name]
            if reading.time == heard or not self._alternate:
                setattr(command, name, reading.value)
        enable = self._readings.get("enable")
        enabled = enable is not None and enable.value > 0.5
        if not enabled and any(getattr(command, name) == value for name, value in self._idle):
            return Command()
        if enable:
            command.enable = enabled
        else:
            command.enable = self.taken_over or any(getattr(command, n) for n in self._actuators)
        command.throttle *= self._throttle_scale
        if "brake" in self._actuators:
            command.brake_torque = command.brake * self.car.plant.max_brake_torque
        return command

    def _choose(self, now: float) -> Command:
        pedal = self._faults.driver_accel(now) if self._faults.on_actuators else None
        if pedal is not None:
            return self._drive(pedal)
        if not self.taken_over:
            return self._drive(_DRIVER_GAIN * (self._start_speed - self.dynamics.speed))
        if self.timed_out and not self._kit:
            decel = self.car.plant.watchdog_decel
            return replace(self._drive(-decel), throttle=0.0) if decel else Command()
        if not self.command.enable:
            return Command()
        if self._actuators not in self._own.outputs:
            return self._drive(self.command.accel)
        return self.command

    def _drive(self, accel: float) -> Command:
        return self._own.command(accel, self.feedback())

    def _impair(self, command: Command, now: float) -> Command:
        if self._applied and self._faults.active("stuck_actuator", now):
            return self._applied
        if weak := self._faults.active("weak_actuator", now):
            share = 0.5 if weak.value is None else weak.value
            command = replace(command, **{n: getattr(command, n) * share for n in ACTUATORS})
        self._applied = command
        return command


def _readable(bound: BoundSignal) -> BoundSignal:
    """An idle value may lie outside the signal's range."""
    if bound.idle is None:
        return bound
    return replace(bound, low=min(bound.low, bound.idle), high=max(bound.high, bound.idle))
