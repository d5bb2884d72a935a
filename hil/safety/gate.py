"""The last word on what leaves the bridge. It knows no laws, and trusts nothing upstream."""

from collections.abc import Collection, Mapping
from math import isfinite

from hil.core.frame import Frame
from hil.rig.schema import Safety
from hil.vehicle.base import Command


class Gate:
    def __init__(
        self,
        limits: Safety,
        actuator_limits: Mapping[str, float],
        allowed: Collection[tuple[str, int]],
        dt: float,
    ) -> None:
        self._limits = limits
        self._actuator_limits = actuator_limits
        self._allowed = allowed  # (bus, identifier)
        self._dt = dt
        self.accel = 0.0  # the last one let through
        self.violation: str | None = None  # what upstream did that it never should

    def limit(self, request: float, speed: float, emergency: bool, stopping: bool) -> float:
        """The acceleration allowed on this tick."""
        limits = self._limits
        if not isfinite(request):
            self.violation = "a request was not finite"
            request = min(self.accel, -limits.stop_decel)
        most = limits.max_accel if speed < limits.max_speed else 0.0
        least = -(limits.emergency_decel if emergency else limits.max_decel)
        step = (limits.emergency_jerk if emergency else limits.max_jerk) * self._dt
        # A stop cuts the drive at once; only its braking is ramped.
        start = min(self.accel, 0.0) if stopping else self.accel
        target = max(least, min(request, 0.0 if stopping else most))
        self.accel = max(start - step, min(target, start + step))
        return self.accel

    def release(self) -> Command:
        """The command when not engaged. The next engagement ramps up from it."""
        self.accel = 0.0
        return Command()

    def check(self, command: Command, stopping: bool) -> Command:
        """Bring the actuators' values within their limits, in place."""
        if not isfinite(command.force) or not isfinite(command.accel):
            self.violation = "a command was not finite"
            command.force, command.accel = 0.0, self.accel
        for name, most in self._actuator_limits.items():
            value = getattr(command, name)
            if not isfinite(value):
                self.violation = "a command was not finite"
                value = 0.0
            setattr(command, name, max(0.0, min(value, most)))
        if stopping or command.brake or command.brake_torque or command.brake_current:
            command.throttle = command.motor_current = 0.0
            command.force = min(command.force, 0.0)
        return command

    def admit(self, frames: list[Frame]) -> list[Frame]:
        """Those of the frames that the rig binds as outputs."""
        admitted = [frame for frame in frames if (frame.bus, frame.id) in self._allowed]
        if len(admitted) < len(frames):
            self.violation = "a frame had an identifier that is not an output"
        return admitted
