"""The tick's encoding stage: the messages that the bridge sends, and when each is due."""

import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

from hil.bridge.devices import RawMessages
from hil.core.errors import warn
from hil.core.frame import Frame
from hil.core.situations import Situation
from hil.core.thresholds import ROUNDING_SHARE
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.signals.message_spec import MessageSpec
from hil.signals.situated import SituatedValues
from hil.vehicle.base import Command


@dataclass(slots=True)
class _Entry:
    sender: Sender
    period: float  # 0 is every tick
    braking: bool | None  # sent only while braking, or only while not
    has_status: bool
    situated: SituatedValues | None
    steady: bool  # its bytes never change, so a change of mode does not send it early
    idle_for: float | None
    due: float = 0.0


class Outbox:
    def __init__(self, rig: Rig, bindings: Bindings) -> None:
        self._entries = [_entry(rig, bindings, spec) for spec in bindings.periodic]
        self.periods = [(entry.sender.spec, entry.period) for entry in self._entries]
        self._slack = rig.dt / 2
        self._enabled_at = -math.inf
        self._device_senders = {spec: Sender(spec, []) for spec in bindings.sent_by_devices}
        self._waiting: dict[MessageSpec, Mapping[str, float]] = {}  # from device classes
        self._gaps = {
            one.bus: one.entry.frame_gap for one in bindings.devices if one.entry.frame_gap
        }
        self._free_at = dict.fromkeys(self._gaps, -math.inf)
        self._warn_if_crowded(rig.dt)

    def encode(
        self,
        now: float,
        command: Command,
        status: Callable[[], dict[str, float]],
        situations: Callable[[], Set[Situation]],
        urgent: bool,
    ) -> list[Frame]:
        """The frames that are due; with `urgent`, all that depend on the mode.

        `status` gives the outputs beside the command. It and `situations` are called only for a
        message that needs them.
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
        if command.enable:
            self._enabled_at = now
        frames = []
        for entry in self._due(now, urgent):
            on_time = abs(now - entry.due) <= self._slack
            if entry.period or self._gaps:
                if not self._take_turn(entry.sender.spec.bus, now):
                    continue
                entry.due = (entry.due if on_time else now) + entry.period
            if not self._wanted(entry, command, now):
                continue
            if entry.has_status and "mode" not in values:
                values |= status()
            raw = entry.situated.select(situations(), command) if entry.situated else None
            frames += entry.sender.frames(values, now, not command.enable, raw)
        return frames

    def encode_for_devices(self, now: float, messages: RawMessages) -> list[Frame]:
        """What device classes send. On a bus with a `frame_gap` it waits for a free tick."""
        frames = []
        waiting, self._waiting = [*self._waiting.items(), *messages], {}
        for spec, raw in waiting:
            if self._take_turn(spec.bus, now):
                frames += self._device_senders[spec].frames({}, now, given=raw)
            else:
                self._waiting[spec] = raw
        return frames

    def _due(self, now: float, urgent: bool) -> list[_Entry]:
        if urgent:
            for entry in self._entries:
                entry.due = entry.due if entry.steady else min(entry.due, now)
        soon = now + self._slack
        due = [entry for entry in self._entries if not entry.period or entry.due <= soon]
        # Where they must take turns, the one that has waited longest goes first.
        return sorted(due, key=lambda entry: entry.due) if self._gaps else due

    def _wanted(self, entry: _Entry, command: Command, now: float) -> bool:
        if entry.idle_for is not None and now - self._enabled_at > entry.idle_for + self._slack:
            return False
        return entry.braking is None or entry.braking == bool(
            command.brake_current or command.brake
        )

    def _take_turn(self, bus: str, now: float) -> bool:
        if bus not in self._gaps:
            return True
        if now < self._free_at[bus]:
            return False
        self._free_at[bus] = now + self._gaps[bus] * (1 - ROUNDING_SHARE)
        return True

    def _warn_if_crowded(self, dt: float) -> None:
        for bus, gap in self._gaps.items():
            turn = math.ceil(gap * (1 - ROUNDING_SHARE) / dt) * dt
            load = sum(turn / max(period, dt) for spec, period in self.periods if spec.bus == bus)
            if load > 1 + ROUNDING_SHARE:
                warn(
                    f"bus.{bus}: its frame_gap allows {1 / turn:g} frames/s, but {load / turn:.0f} "
                    "are due, so each message will come late; raise loop.rate_hz"
                )


def _entry(rig: Rig, bindings: Bindings, spec: MessageSpec) -> _Entry:
    sender, rules = Sender(spec, bindings.outputs), spec.rules
    every_tick = spec in bindings.commands() or (rig.sensors.ideal and sender.signals)
    return _Entry(
        sender,
        rules.period or (0.0 if every_tick else spec.cycle or 0.0),
        None if rules.send == "always" else rules.send == "braking",
        any(bound.name not in Command.__slots__ for bound in sender.signals),
        SituatedValues(spec, sender.signals) if rules.when else None,
        not (sender.signals or rules.when or spec.counter),
        rules.idle_for,
    )
