"""The speed cap and the limits on acceleration, jerk and travel, for floats or arrays."""

from collections.abc import Mapping
from dataclasses import replace

from hil.core.thresholds import CRUISE_DECEL, SPEED_CAP_GAIN, STEEPEST_SLOPE
from hil.rig.safety_config import Safety
from hil.rig.schema import Car
from hil.vehicle.base import GRAVITY, Actuation, Command
from hil_controllers.ops import Number, clip, maximum, minimum


def cap_speed(request: Number, speed: Number, set_speed: Number, safety: Safety) -> Number:
    """No law drives faster than the set speed."""
    cap = maximum(SPEED_CAP_GAIN * (set_speed - speed), -CRUISE_DECEL * safety.stop_decel)
    return minimum(request, cap)


def limit_accel(
    request: Number,
    previous: Number,
    speed: Number,
    safety: Safety,
    dt: float,
    emergency: bool = False,
    stopping: bool = False,
) -> Number:
    """The acceleration allowed on this tick, after `previous` on the tick before."""
    least = -(safety.emergency_decel if emergency else safety.max_decel)
    most = safety.max_accel * (speed < safety.max_speed)
    step = (safety.emergency_jerk if emergency else safety.max_jerk) * dt
    if stopping:  # a stop cuts the drive at once; only its braking is ramped
        previous, most = minimum(previous, 0.0), 0.0
    return clip(clip(request, least, most), previous - step, previous + step)


def travel_of(car: Car, actuation: Actuation) -> dict[str, tuple[float, float]]:
    """The least and the greatest value of each pedal, torque, current or force."""
    safety, vehicle = car.safety, car.vehicle
    hill = GRAVITY * STEEPEST_SLOPE
    resistance = vehicle.drag * safety.max_speed**2 + vehicle.rolling_force
    force = (
        -vehicle.mass * (safety.emergency_decel + hill),
        vehicle.mass * (safety.max_accel + hill) + resistance,
    )
    return {name: (0.0, most) for name, most in actuation.limits.items()} | {"force": force}


def limit_travel(
    command: Command, travel: Mapping[str, tuple[float, float]], stopping: bool
) -> Command:
    """The command within `travel`, with no drive while it brakes or stops."""
    changes = {
        name: clip(value, least, most)
        for name, (least, most) in travel.items()
        if not least <= (value := getattr(command, name)) <= most
    }
    braking = stopping or command.brake or command.brake_torque or command.brake_current
    if braking and (command.throttle or command.motor_current or command.force > 0):
        force = minimum(changes.get("force", command.force), 0.0)
        changes |= {"throttle": 0.0, "motor_current": 0.0, "force": force}
    return replace(command, **changes) if changes else command
