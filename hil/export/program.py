"""The bridge of one rig, translated: the statements of each public C function, and the state."""

import re
from collections import defaultdict
from functools import partial
from typing import Any

from hil.bridge.tick import Bridge
from hil.control.law_host import LawHost
from hil.core.codes import Cause
from hil.core.errors import HilError
from hil.estimation.filters import DelayLine
from hil.export import builtin, portable
from hil.export.code import Block, Branch, prune
from hil.export.codec import FRAME, Codec, id_text, length_needed
from hil.export.expr import BOOL, INT, REAL, TIME, Expr, all_of, literal
from hil.export.law import TracedLaw, signal_values, trace_law
from hil.export.memory import Memory
from hil.export.printer import identifier, unique
from hil.export.translate import Intrinsic, Translator
from hil.export.values import Maybe, options_of
from hil.formats.lookup import Map
from hil.rig.schema import Rig
from hil.safety.modes import TRANSITIONS, Event, Transition
from hil.safety.monitors.detectors import lost
from hil.safety.monitors.optional import OptionalInputMonitor
from hil.safety.monitors.reports import EnableMonitor, _complaint
from hil.safety.monitors.rival import RivalMonitor
from hil.safety.supervisor import Supervisor
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.signals.message_spec import BoundSignal, MessageSpec

_MOST_PASSES = 60
_IN_CONTROL = Expr("c->params.in_control", BOOL)
REQUESTS = {"engage": Event.ENGAGE, "disengage": Event.DISENGAGE, "stop": Event.STOP}
_REPORTED = ("c->status.mode_number", "c->status.accel", "c->status.fault")
_STAND_INS = {
    Supervisor.handle: portable.handle,
    LawHost.start: portable.law_start,
    LawHost.step: portable.law_step,
    BoundSignal.raw: portable.raw,
}


def _transitions(_: Translator, event: Any) -> list[Transition]:
    """The event itself may depend on a signal."""
    return [row for row in TRANSITIONS if row.event in options_of(event)]


class Program:
    """It reaches into the bridge's objects, because it must name and replace their parts."""

    def __init__(self, rig: Rig, bindings: Bindings) -> None:
        self.rig, self.bindings, self.buses = rig, bindings, list(rig.buses)
        self._bridge: Any = Bridge(rig, rig.ego, bindings, in_control=False)
        self.law: TracedLaw = trace_law(rig.ego.law, self._bridge._control.law_signals.signals)
        self.memory, self.codec = Memory(), Codec(self.buses)
        self.maps: dict[str, Map] = {}
        self._status = portable.Status()
        self._name_objects()
        self._replace_attributes()
        bodies, self.variables = self._translate()
        pruned, self.live = prune(list(bodies.values()), _REPORTED)
        self.bodies = dict(zip(bodies, pruned, strict=True))

    @property
    def most_frames(self) -> int:
        return sum(len(entry.sender._pages) for entry in self._bridge._outbox._entries)

    def _name_objects(self) -> None:
        bridge, name = self._bridge, self.memory.name
        name(self._status, "status")
        name(bridge, "last")
        name(self.rig.ego.safety, "safety")
        name(self.rig.ego.vehicle, "vehicle")
        name(bridge._control.law, "law_host")
        name(bridge._control.law_signals.signals, "signals")
        name(bridge._actuator.actuation, "actuation")
        for key, reading in bridge.inbox.readings.items():
            name(reading, identifier(f"input {key}"))
        for bound in self.bindings.signals_read + self.bindings.outputs:
            name(bound, identifier(bound.label).lower())
        for receiver in bridge.inbox.decoder.receivers.values():
            path = identifier(f"rx {receiver.spec.name}").lower()
            name(receiver, path)
            name(receiver._jumps[None], f"{path}_jumps")
        for entry in bridge._outbox._entries:
            path = identifier(entry.sender.spec.name).lower()
            name(entry, f"schedule_{path}")
            name(entry.sender, f"tx_{path}")
        for stage in (bridge, bridge._estimator, bridge._control):
            for key, part in vars(stage).items():
                if hasattr(part, "__dict__"):
                    name(part, identifier(key))
        for key, part in vars(bridge._monitors).items():
            if hasattr(part, "__dict__"):
                name(part, identifier(f"{key} monitor"))

    def _replace_attributes(self) -> None:
        bridge, car, bindings = self._bridge, self.rig.ego, self.bindings
        monitors = bridge._monitors
        predictable = bindings.commands_accel or "grade" in bridge.inbox.readings
        enable = Maybe(_IN_CONTROL, EnableMonitor(bindings.health)) if bindings.health else None
        replaced = [
            (car, "law", self.law.with_parameters("c->params.law.")),
            (car.controller, "gap", Expr("c->params.gap", REAL)),
            (car.controller, "set_speed", Expr("c->params.set_speed", REAL)),
            (monitors, "_in_control", _IN_CONTROL),
            (monitors, "_predictable", all_of(_IN_CONTROL, predictable)),
            (monitors, "_enable", enable),
            (bridge.supervisor, "status", self._status),
            (bridge._control.law, "status", self._status),
        ]
        self.memory.given |= {(id(owner), key): value for owner, key, value in replaced}
        for entry in bridge._outbox._entries:  # no output of the bridge is ever without a value
            for blank, signals in entry.sender._pages:
                Sender._set_flags(blank, signals, defaultdict(float))
            entry.sender._flagged = False

    def _intrinsics(self) -> dict[Any, Intrinsic]:
        found: dict[Any, Intrinsic] = {
            lost: lambda _, code, *args: Cause(code, ""),
            _complaint: lambda *_: "",
            OptionalInputMonitor._caution: lambda *_: None,
            RivalMonitor.check: lambda *_: None,
            DelayLine.push: lambda code, line, value: builtin.push(
                code, code.attribute(line, "waiting"), value
            ),
            len: lambda code, value: (
                Expr("frame->length", INT)
                if value is FRAME
                else builtin.FUNCTIONS[len](code, value)
            ),
            Map.value: partial(self._look_up, "map_value"),
            Map.invert: partial(self._look_up, "map_invert"),
            MessageSpec.encode: self.codec.encode,
            portable.transitions: _transitions,
            portable.run_start: self._start_law,
            portable.run_step: self._step_law,
        }
        for receiver in self._bridge.inbox.decoder.receivers.values():
            decode, spec = partial(self.codec.decode, receiver), receiver.spec
            self.memory.given[id(receiver), "_decode"] = decode
            found[decode] = decode
            if spec.checksum:
                check = partial(self._checksum, spec)
                self.memory.given[id(spec), "checksum"] = found[check] = check
        return found

    def _checksum(self, spec: MessageSpec, *_: Any) -> Expr:
        return self.codec.checksum(spec, "frame")

    def _look_up(self, function: str, code: Translator, table: Map, *args: Any) -> Expr:
        name = next((name for name, known in self.maps.items() if known is table), None)
        name = name or unique(f"{code.memory.path(table)}_table", set(self.maps))
        self.maps[name] = table
        return Expr(f"{function}(&{name}, {{}}, {{}})", REAL, args)

    def _pass_signals(self, code: Translator, signals: Any, body: str) -> str:
        """Returns the arguments of the law's functions."""
        values = signal_values(self.law.law, signals.index, signals, code.attribute)
        for name, value in values.items():
            if re.search(rf"\bs->{name}\b", body):
                code.emit(f"c->law.signals.{name} = {literal(value)};")
        return "&c->params.law, &c->law.signals, &c->law.state"

    def _start_law(self, code: Translator, signals: Any, again: Any) -> None:
        arguments = self._pass_signals(code, signals, self.law.start)
        learnt = {name: Expr(f"c->law.state.{name}", REAL) for name in self.law.kept}
        learnt = code.freeze(learnt, "learnt")
        code.emit(f"law_start({arguments});")

        def restore() -> None:
            for name, value in learnt.items():
                code.emit(f"c->law.state.{name} = {literal(value)};")

        code.branch(again, restore, lambda: None)

    def _step_law(self, code: Translator, signals: Any) -> tuple[Any, ...]:
        arguments = self._pass_signals(code, signals, self.law.step)
        request = code.freeze(Expr(f"law_step({arguments})", REAL), "request")
        names = self._bridge.law.state_names
        return request, tuple(Expr(f"c->law.state.{identifier(name)}", REAL) for name in names)

    def _translate(self) -> tuple[dict[str, Block], dict[str, tuple[str, str]]]:
        """Again and again, until no further attribute turns out to change."""
        intrinsics = self._intrinsics()
        made: dict[Any, Any] = {}
        for _ in range(_MOST_PASSES):
            self.memory.changed = False
            code = Translator(self.memory, _STAND_INS, intrinsics, made)
            try:
                bodies = self._bodies(code)
            except HilError:
                # It may have taken a first value for a constant, such as a divisor of zero.
                if not self.memory.changed:
                    raise
            if not self.memory.changed:
                return bodies, code.variables
        raise HilError("the state of this rig's bridge has no fixed form in C")

    def _bodies(self, code: Translator) -> dict[str, Block]:
        bridge = self._bridge
        bodies = {"configure": code.entry(portable.configure, bridge, _IN_CONTROL), "receive": []}
        time = Expr("frame->time", TIME)
        for receiver in bridge.inbox.decoder.receivers.values():
            spec, code.block = receiver.spec, []
            code.invoke(portable.receive, receiver, FRAME, length_needed(receiver), time)
            test = f"frame->bus == {self.buses.index(spec.bus)} && frame->id == ({id_text(spec)})"
            bodies["receive"].append(Branch(test, code.block, []))
        bodies["tick"] = code.entry(portable.tick, bridge, self._status, Expr("c->now", TIME))
        for name, event in REQUESTS.items():
            bodies[name] = code.entry(portable.operate, bridge, event)
        return bodies
