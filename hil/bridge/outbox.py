"""The tick's encoding stage: the messages that the bridge sends, and when each is due."""

from collections.abc import Callable
from dataclasses import dataclass

from hil.core.frame import Frame
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.vehicle.base import Command


@dataclass(slots=True)
class _Entry:
    sender: Sender
    period: float  # 0 is every tick
    braking: bool | None  # sent only while braking, or only while not
    has_status: bool
    due: float = 0.0


class Outbox:
    def __init__(self, rig: Rig, bindings: Bindings) -> None:
        commands = bindings.commands()
        self._entries = []
        for spec in bindings.sent:
            sender, rules = Sender(spec, bindings.outputs), spec.rules
            usual = 0.0 if spec in commands or rig.sensors.ideal else spec.cycle or 0.0
            braking = None if rules.send == "always" else rules.send == "braking"
            status = any(bound.name not in Command.__slots__ for bound in sender.signals)
            self._entries.append(_Entry(sender, rules.period or usual, braking, status))
        self.periods = [(entry.sender.spec, entry.period) for entry in self._entries]
        self._slack = rig.dt / 2

    def encode(
        self, now: float, command: Command, status: Callable[[], dict[str, float]], urgent: bool
    ) -> list[Frame]:
        """The frames that are due; with `urgent`, all.

        `status` gives the outputs beside the command. It is called only if one of them is due.
        """
        values = {
            "enable": command.enable,
            "accel": command.accel,
            "force": command.force,
            "throttle": command.throttle,
            "brake": command.brake,
            "brake_torque": command.brake_torque,
            "motor_current": command.motor_current,
            "brake_current": command.brake_current,
        }
        frames = []
        for entry in self._entries:
            if entry.period:
                if now < entry.due - self._slack and not urgent:
                    continue
                on_time = abs(now - entry.due) <= self._slack
                entry.due = (entry.due if on_time else now) + entry.period
            if entry.braking is not None and entry.braking != bool(
                command.brake_current or command.brake
            ):
                continue
            if entry.has_status and "mode" not in values:
                values |= status()
            frames += entry.sender.frames(values, now)
        return frames
