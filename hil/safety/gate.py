"""Checks every outgoing frame against the safety limits.

The gate changes nothing: it passes a frame or refuses it. It shares no code with the stages that
limit and encode a command. It reads each frame back with cantools, and takes the identifiers,
signals, limits, idle values and fixed values from the rig.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cantools.database.errors import DecodeError

from hil.control.request import Task
from hil.core.codes import Cause, FaultCode
from hil.core.frame import Frame
from hil.core.names import ACTUATORS, DRIVES
from hil.core.situations import CONTROLLED
from hil.core.thresholds import ROUNDING_SHARE, ROUNDING_STEPS
from hil.estimation.state import VehicleState
from hil.rig.safety_config import Safety
from hil.signals.message_spec import BoundSignal, MessageSpec
from hil.vehicle.base import Command

_RELEASED = frozenset({Task.RELEASE, Task.SILENCE})
_BRAKES = frozenset({"brake", "brake_torque", "brake_current"})


class Permit(NamedTuple):
    """What the mode and the guard allow on this tick."""

    control: bool  # false: only inactive values may leave
    stopping: bool  # no drive
    emergency: bool  # the emergency limits apply
    speed: float  # m/s

    @classmethod
    def of(cls, task: Task, state: VehicleState, emergency: bool) -> "Permit":
        """The driver's pedals forbid control, even if the mode were to allow it."""
        released = task in _RELEASED or state.driver.brake or state.driver.throttle
        return cls(not released, task is Task.STOP, emergency, state.ego.speed)


class _Refused(Exception):
    """The message says what was wrong."""


class _Actuator(NamedTuple):
    """One signal that moves the car. Its values are in SI units."""

    name: str
    signal: str
    gain: float
    bias: float
    span: tuple[float, float]  # what the signal can hold
    travel: tuple[float, float]  # what the rig allows
    rounding: float
    idle: float | None  # raw
    idle_below: float | None


class _Listed(NamedTuple):
    """A signal for which the rig lists the values. They are raw."""

    signal: str
    released: set[float]  # while not in control
    controlled: set[float] | None  # None: any


class _Message(NamedTuple):
    spec: MessageSpec
    actuators: list[_Actuator]
    listed: list[_Listed]


class Gate:
    """The tick's last stage. `travel` gives the range of each bound actuator but `accel`.

    `extras` are the messages that may go out although they carry no output.
    """

    def __init__(
        self,
        safety: Safety,
        travel: Mapping[str, tuple[float, float]],
        outputs: Sequence[BoundSignal],
        dt: float,
        extras: Sequence[MessageSpec] = (),
    ) -> None:
        self._safety = safety
        self._dt = dt
        self._accel = 0.0  # of the tick before
        ranges = {"accel": (-safety.emergency_decel, safety.max_accel), "enable": (0.0, 1.0)}
        self._messages = {
            (spec.bus, spec.id): _Message(spec, [], list(_listed(spec)))
            for spec in (*extras, *(bound.spec for bound in outputs))
        }
        for bound in outputs:
            _, actuators, listed = self._messages[bound.spec.bus, bound.spec.id]
            if bound.idle is not None:
                listed.append(_Listed(bound.signal.name, {bound.idle}, None))
            if bound.name in (*ACTUATORS, "enable"):
                actuators.append(_actuator(bound, ranges.get(bound.name) or travel[bound.name]))

    def check(
        self, frames: list[Frame], command: Command, permit: Permit
    ) -> tuple[list[Frame], Cause | None]:
        """The frames that may leave, and the fault if any may not.

        `command` is what the frames are meant to say. After a refusal only the frames that carry
        no actuator leave, so that the car never gets a part of a command.
        """
        try:
            self._check_accel(command.accel, permit)
            pressed: set[str] = set()
            for frame in frames:
                pressed |= self._read_back(frame, command, permit.control)
            if pressed & DRIVES and (permit.stopping or pressed & _BRAKES):
                raise _Refused("the command drives while it brakes or stops")
        except _Refused as refusal:
            passed = [frame for frame in frames if self._is_harmless(frame, permit.control)]
            return passed, Cause(FaultCode.GATE_REFUSED, f"the gate intervened: {refusal}")
        return frames, None

    def _is_harmless(self, frame: Frame, control: bool) -> bool:
        try:
            return not self._decode(frame, control)[1]
        except _Refused:
            return False

    def _check_accel(self, accel: float, permit: Permit) -> None:
        """The limits of acceleration and jerk hold for a car with pedals too."""
        safety, before = self._safety, self._accel
        if permit.stopping:
            before = min(before, 0.0)  # a stop cuts the drive at once
        step = (safety.emergency_jerk if permit.emergency else safety.max_jerk) * self._dt
        decel = safety.emergency_decel if permit.emergency else safety.max_decel
        most = safety.max_accel if permit.speed < safety.max_speed and not permit.stopping else 0.0
        # When a limit tightens, the command needs time to return within it.
        low, high = max(before - step, min(-decel, before)), min(before + step, max(most, before))
        if not permit.control:
            low = high = 0.0
        self._accel = max(low, min(accel, high))
        if not abs(accel - self._accel) < ROUNDING_SHARE:
            raise _Refused(f"an acceleration of {accel:g} m/s² is outside {low:g} to {high:g}")

    def _decode(self, frame: Frame, control: bool) -> tuple[Any, list[_Actuator]]:
        """Check a frame's identifier and listed values. Returns its raw values and actuators."""
        if (frame.bus, frame.id) not in self._messages:
            raise _Refused(f"identifier {frame.id:#x} on bus {frame.bus} is not an output")
        spec, actuators, listed = self._messages[frame.bus, frame.id]
        if not (actuators or listed):
            return {}, []
        try:
            raw: Any = spec.message.decode_simple(frame.data, False, False, False, False)
        except DecodeError as error:
            raise _Refused(f"{spec.name} cannot be read back: {error}") from None
        for signal, released, controlled in listed:
            allowed = controlled if control else released
            if allowed and signal in raw and not _among(raw[signal], allowed):
                raise _Refused(f"{spec.name}.{signal} has the raw value {raw[signal]:g}")
        return raw, actuators

    def _read_back(self, frame: Frame, command: Command, control: bool) -> set[str]:
        """Check one frame, and return the actuators that it sets above zero."""
        raw, actuators = self._decode(frame, control)
        pressed: set[str] = set()
        for name, signal, gain, bias, span, travel, rounding, idle, idle_below in actuators:
            if signal not in raw:
                continue  # it is on another page of the message
            value, meant = raw[signal] * gain + bias, getattr(command, name)
            rests = not control or (idle_below is not None and meant < idle_below)
            if rests and idle is not None and _among(raw[signal], {idle}):
                continue
            low, high = travel if control else (0.0, 0.0)
            if not low - rounding <= value <= high + rounding:
                raise _Refused(f"{name} is {value:g}, outside {low:g} to {high:g}")
            if not abs(value - min(max(meant, span[0]), span[1])) <= rounding:
                raise _Refused(f"{name} is {value:g} in the frame, but {meant:g} was meant")
            if value > rounding:
                pressed.add(name)
        return pressed


def _actuator(bound: BoundSignal, travel: tuple[float, float]) -> _Actuator:
    if bound.signal.is_float:
        rounding = ROUNDING_SHARE * (travel[1] - travel[0])
    else:
        rounding = ROUNDING_STEPS * abs(bound.gain)
    scaling = bound.gain, bound.bias, bound.span, travel, rounding
    return _Actuator(bound.name, bound.signal.name, *scaling, bound.idle, bound.idle_below)


def _among(raw: float, values: set[float]) -> bool:
    """A floating-point signal reads back a little changed."""
    return raw in values or (
        isinstance(raw, float) and any(math.isclose(raw, v, rel_tol=ROUNDING_SHARE) for v in values)
    )


def _listed(spec: MessageSpec) -> Iterator[_Listed]:
    """The signals of a `when` table, and the constants of a keep-alive or a fixed frame."""
    rules = spec.rules
    constants = rules.constants if rules.keep_alive else {}
    for name in {*constants, *(name for values in rules.when.values() for name in values)}:
        raw = spec.message.get_signal_by_name(name).conversion.numeric_scaled_to_raw
        given = {case: raw(values[name]) for case, values in rules.when.items() if name in values}
        usual = {given.get("always", spec.blank[name])}
        released = {value for case, value in given.items() if case not in CONTROLLED}
        yield _Listed(name, usual | released, usual | set(given.values()))
