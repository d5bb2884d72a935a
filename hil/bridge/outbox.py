"""The messages that the bridge sends: when each is due, and whether another node sends it too."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hil.core.frame import Frame
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.vehicle.base import Command

_ECHO_DEPTH = 64  # frames of ours that may still come back
_RIVAL_WINDOW = 1.0  # s within which a second foreign frame makes a rival


@dataclass(slots=True)
class _Entry:
    sender: Sender
    period: float  # 0 is every tick
    braking: bool | None  # sent only while braking, or only while not
    has_status: bool
    recent: deque[bytes]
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
            recent: deque[bytes] = deque(maxlen=_ECHO_DEPTH)
            self._entries.append(_Entry(sender, rules.period or usual, braking, status, recent))
        self.periods = [(entry.sender.spec, entry.period) for entry in self._entries]
        self._commands = {
            (spec.bus, spec.id): entry
            for entry in self._entries
            if (spec := entry.sender.spec) in commands
        }
        self._slack = rig.dt / 2
        self._foreign_at: float | None = None
        self.ids = frozenset((spec.bus, spec.id) for spec in bindings.sent)

    def frames(
        self, command: Command, status: Callable[[], dict[str, float]], now: float, urgent: bool
    ) -> list[Frame]:
        """Those that are due; with `urgent`, all. `status` gives the outputs beside the command."""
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
            for frame in entry.sender.frames(values, now):
                frames.append(frame)
                entry.recent.append(frame.data)
        return frames

    def rival(self, frame: Frame) -> str | None:
        """The name of our command message, if this frame shows that another node sends it."""
        entry = self._commands.get((frame.bus, frame.id))
        if entry is None:
            return None
        if frame.data in entry.recent:
            entry.recent.remove(frame.data)  # our own echo, which comes only once
            return None
        before, self._foreign_at = self._foreign_at, frame.time
        if before is not None and frame.time - before < _RIVAL_WINDOW:
            return entry.sender.spec.name
        return None
