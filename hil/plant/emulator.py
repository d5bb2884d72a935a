"""The plant as a node: a whole platoon, of which one car may be driven from outside."""

from hil.bridge.tick import Bridge
from hil.core.codes import EventCode
from hil.core.frame import Frame
from hil.core.modes import MODE_NUMBERS
from hil.core.rows import BRIDGE_COLUMNS, Event, Row, Truth
from hil.plant.assembly import assemble
from hil.plant.extra_frames import ExtraFrames
from hil.plant.operator import EmulatedOperator
from hil.rig.laws import refuse_shared_state
from hil.rig.schema import Car, Rig
from hil.signals.message_spec import MessageSpec
from hil.signals.needs import radio_inputs

_MODES = list(MODE_NUMBERS)


class Emulator:
    """Each car has its own bus. Only that of follower `controller.index` is seen from outside.

    With `external`, that car's bridge is elsewhere. Every other car has one in here.
    With `on_hardware`, its commands may reach a real device, so no emulated driver engages it.
    """

    def __init__(
        self, rig: Rig, external: bool, bridge: type[Bridge] = Bridge, on_hardware: bool = False
    ) -> None:
        manual = {car.index for car in rig.driven if car.safety.engage == "manual"}
        asking = manual - {rig.ego.index} if on_hardware else manual
        self.world, self.injector, bindings, self._sensors = assemble(rig, asking)
        in_here = [car for car in rig.driven if not (external and car is rig.ego)]
        refuse_shared_state([car.law for car in in_here])
        self.bridges = {car.index: bridge(rig, car, bindings[car.index]) for car in in_here}
        self._operators = {
            index: EmulatedOperator(one) for index, one in self.bridges.items() if index in asking
        }
        self._index = rig.ego.index
        self.ego = self.world.driven[self._index]
        self.bindings = bindings[self._index]
        self.extra = ExtraFrames(rig, self.bindings.catalog, self._sensors[self._index])
        self.duration = self.world.profile.duration
        self._talking = external or any(radio_inputs(car) for car in rig.driven)
        self._ego_mode = "standby"

        self.ego_faulted = False  # the outside car's status has said so
        self.rows: list[tuple[Row, Truth]] = []  # of the last tick
        self.events: list[Event] = []  # the runner takes them away
        self.outside_events: list[Event] = []  # the outside car's modes, as its frames show them

    def tick(self, now: float, frames: list[Frame]) -> list[Frame]:
        """Move on to `now`, under the commands that have come. Returns the bus's new frames."""
        world = self.world
        if self._index not in self.bridges:
            self.ego.receive(frames, now)
        world.move_to(now)
        self.rows = []
        on_bus: list[Frame] = []
        error: float | None = 0.0
        # From the front, so that an ideal radio passes news down the platoon within the tick.
        for index, sensors in self._sensors.items():
            car = world.driven[index]
            traffic = sensors.frames(now)
            if self.extra.waiting and index == self._index:
                traffic = traffic + self.extra.take(now)
            if bridge := self.bridges.get(index):
                commands = bridge.tick(now, traffic)
                car.receive(commands, now)
                traffic = traffic + commands
                row = bridge.row()
                if index in self._operators:
                    self._operators[index].act()
                if bridge.events.pending:
                    self.events += bridge.events.take()
            else:
                row = self._outside_row(now)
            truth = world.truth(index)
            if not index:
                car.update_broadcast(0.0)
            elif self._talking:
                error = None if error is None or truth[3] is None else error + truth[3]
                car.update_broadcast(error)
                error = car.broadcast.error
            self.rows.append((row, truth))
            self.events += car.events
            car.events.clear()
            if index == self._index:
                on_bus = traffic
        return on_bus

    def retune(self, car: Car) -> None:
        """The operator has changed a follower's settings, by which its true error is measured."""
        self.world.driven[car.index].car = car

    def state_names(self) -> dict[int, tuple[str, ...]]:
        """Of the law of each follower whose bridge is in here."""
        return {index: bridge.state_names for index, bridge in self.bridges.items()}

    def periods(self) -> list[tuple[MessageSpec, float]]:
        """Each message that the sensors send on the outside bus, with its period."""
        return self._sensors[self._index].periods

    def idle(self, now: float) -> list[Frame]:
        """The outside car's sensor frames at `now`, with the world held at its start."""
        return self._sensors[self._index].frames(now)

    def _outside_row(self, now: float) -> Row:
        ego, command = self.ego, self.ego.command
        mode = "active" if command.enable else "standby"
        status = ego.decoder.readings.get("mode")
        if ego.timed_out:
            mode = "fault"
        elif status and status.updates and 0 <= status.value < len(_MODES):
            mode = _MODES[int(status.value)]
            self.ego_faulted |= mode == "fault"
        if mode != self._ego_mode and not ego.timed_out:
            self.outside_events.append(
                (now, self._index, mode, "seen in its frames", EventCode.STATUS_FRAME.value)
            )
        self._ego_mode = mode
        bound = self.bindings.actuators
        known = {
            "t": now,
            "vehicle": self._index,
            "mode": mode,
            "accel_cmd": command.accel if "accel" in bound else None,
            "throttle": command.throttle if "throttle" in bound else None,
            "brake": command.brake if "brake" in bound else None,
            "brake_cmd": command.brake_torque if "brake_torque" in bound else None,
            "force_cmd": command.force if "force" in bound else None,
        }
        if "motor_current" in bound:
            known["current_cmd"] = command.motor_current - command.brake_current
        return *map(known.get, BRIDGE_COLUMNS), ()
