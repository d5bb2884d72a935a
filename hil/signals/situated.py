"""The values of a message's `when` table: those that depend on the situation."""

from collections.abc import Iterable, Set

from hil.core.errors import HilError
from hil.core.situations import Situation
from hil.signals.encode import raw_values
from hil.signals.message_spec import BoundSignal, MessageSpec
from hil.vehicle.base import Command


class SituatedValues:
    def __init__(self, spec: MessageSpec, outputs: Iterable[BoundSignal]) -> None:
        rules, key = spec.rules, f"messages.{spec.name}.when"
        taken = {spec.counter, spec.checksum_signal, *(bound.signal.name for bound in outputs)}
        self._values = []
        for situation in Situation:
            if values := rules.when.get(situation.value):
                if clash := taken.intersection(values):
                    raise HilError(f"{key}.{situation}: {clash.pop()} is already in use; remove it")
                self._values.append((situation, raw_values(spec, values, f"{key}.{situation}")))
        self._thresholds = rules.braking_below
        self._braking = False

    def select(self, situations: Set[Situation], command: Command) -> dict[str, float]:
        """Raw values, by signal."""
        self._braking = command.enable and self._brakes(command)
        raw: dict[str, float] = {}
        for situation, values in self._values:
            if self._braking if situation is Situation.BRAKING else situation in situations:
                raw |= values
        return raw

    def _brakes(self, command: Command) -> bool:
        if self._thresholds:
            return bool(command.accel < (max if self._braking else min)(self._thresholds))
        if command.brake or command.brake_torque or command.brake_current or command.force < 0:
            return True
        drives = command.throttle or command.motor_current or command.force
        return bool(command.accel < 0 and not drives)
