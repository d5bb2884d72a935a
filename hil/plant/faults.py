"""Injected faults, for one car: on values before encoding, on frames, and on the bus as a whole."""

import heapq
import math
import random
from itertools import count

from hil.core.frame import Frame
from hil.plant.fault_targets import (
    ON_ACTUATORS,
    ON_FRAMES,
    ON_VALUES,
    fit_fault,
    part_of,
    targets_of,
)
from hil.rig.scenario import Fault
from hil.rig.schema import Car, Rig
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.signals.message_spec import MessageSpec

Values = dict[str, float | None]


class _Injection:
    def __init__(self, fault: Fault, specs: list[MessageSpec], seed: str) -> None:
        self.fault = fault
        self.specs = {(spec.bus, spec.id): spec for spec in specs}
        self.random = random.Random(seed)
        self.start = fault.start - 1e-9
        self.end = self.start + (fault.duration or math.inf)
        self.input = ""
        self.held: dict[tuple[str, int], Values] = {}
        self.counters: dict[tuple[str, int], int] = {}
        self.owed = 0.0  # frames of a flood
        self._lost, self._until = True, fault.start

    def in_burst(self, now: float) -> bool:
        """Gilbert's model: good and bad spells, each of exponential length."""
        share, length = self.fault.probability, self.fault.length
        if share in (0, 1):
            return bool(share)
        while now >= self._until:
            self._lost = not self._lost
            mean = length if self._lost else length * (1 - share) / share
            self._until += self.random.expovariate(1 / mean)
        return self._lost


class Faults:
    def __init__(self, rig: Rig, car: Car, bindings: Bindings) -> None:
        self._bindings, self._dt = bindings, rig.dt
        self._index, self._seed = car.index, rig.scenario.seed
        self._all: list[_Injection] = []
        self._group()
        self._late_out: list[tuple[float, int, Frame]] = []
        self._late_in: list[tuple[float, int, Frame]] = []
        self._order = count()
        self._rivals = {spec: Sender(spec, bindings.outputs) for spec in bindings.commands()}

    def check(self, fault: Fault) -> None:
        """Raises `HilError` if the fault could do nothing to this car."""
        self._injection(fault, 0)

    def add(self, fault: Fault, number: int) -> None:
        """`number` counts the run's faults, and gives each its own random numbers."""
        self._all.append(self._injection(fault, number))
        self._group()

    def end(self, fault: Fault, now: float) -> None:
        for injection in self._all:
            if injection.fault is fault:
                injection.end = min(injection.end, now)

    def active(self, kind: str, now: float) -> Fault | None:
        for injection in self._all:
            if injection.fault.kind == kind and injection.start <= now < injection.end:
                return injection.fault
        return None

    def strikes(self, kind: str, part: str, now: float) -> bool:
        """Whether a fault of this kind is active on a part, as `[health]` names it."""
        return any(
            i.fault.kind == kind and i.start <= now < i.end and part_of(i.fault) == part
            for i in self._all
        )

    def driver_accel(self, now: float) -> float | None:
        if brake := self.active("driver_brake", now):
            return -abs(2.0 if brake.value is None else brake.value)
        if throttle := self.active("driver_throttle", now):
            return 1.0 if throttle.value is None else throttle.value
        return None

    def distort(self, spec: MessageSpec, values: Values, now: float) -> Values:
        key = spec.bus, spec.id
        for injection in self._on_values:
            if key not in injection.specs:
                continue
            fault, true = injection.fault, values.get(injection.input)
            size = 1.0 if fault.value is None else fault.value
            if not injection.start <= now < injection.end:
                injection.held[key] = values
            elif fault.kind == "freeze":
                values = injection.held.setdefault(key, values)
            elif fault.kind == "ghost":
                # It appears at our own speed, so it keeps its range.
                ghost: Values = {"range": fault.value or (true or 60.0) / 2, "range_rate": 0.0}
                values = {name: ghost.get(name, value) for name, value in values.items()}
            elif true is not None:
                error = size if fault.kind == "bias" else injection.random.gauss(0.0, size)
                values = values | {injection.input: true + error}
        return values

    def outgoing(self, frames: list[Frame], now: float) -> list[Frame]:
        """From the sensors to the bus."""
        if self._on_frames:
            frames = self._damage(frames, now, self._late_out)
        for injection in self._on_bus:
            if injection.start <= now < injection.end:
                frames = frames + self._intrude(injection, now)
        return frames

    def incoming(self, frames: list[Frame], now: float) -> list[Frame]:
        """From the bus to the actuators."""
        return self._damage(frames, now, self._late_in) if self._on_frames else frames

    def _damage(
        self, frames: list[Frame], now: float, late: list[tuple[float, int, Frame]]
    ) -> list[Frame]:
        for frame in frames:
            data: bytes | None = frame.data
            delay = 0.0
            for injection in self._on_frames:
                if data is None or (frame.bus, frame.id) not in injection.specs:
                    continue
                fault = injection.fault
                if not injection.start <= now < injection.end:
                    continue
                if fault.kind == "delay":
                    swing = math.sin(2 * math.pi * (now - fault.start) / fault.period)
                    delay += fault.delay + fault.amplitude * swing
                else:
                    data = self._damaged(injection, frame._replace(data=data), now)
            if data is not None:
                heapq.heappush(late, (now + delay, next(self._order), frame._replace(data=data)))
        due = []
        while late and late[0][0] <= now + 1e-9:
            due.append(heapq.heappop(late)[2]._replace(time=now))
        return due

    def _damaged(self, injection: _Injection, frame: Frame, now: float) -> bytes | None:
        kind, key, data = injection.fault.kind, (frame.bus, frame.id), frame.data
        spec = injection.specs[key]
        if kind == "drop":
            return None
        if kind == "loss":
            return None if injection.random.random() < injection.fault.probability else data
        if kind == "burst":
            return None if injection.in_burst(now) else data
        if kind == "short" or len(data) != spec.message.length:
            return data[:1]
        if kind == "corrupt":
            if spec.checksum:
                return spec.flip(data, spec.checksum_signal, 1)
            return bytes(byte ^ 1 << injection.random.randrange(8) for byte in data)
        if not spec.counter:
            return data
        raw = dict(spec.message.decode_simple(data, False, False))
        raw[spec.counter] = injection.counters.setdefault(key, int(raw[spec.counter]))  # type: ignore[arg-type]
        return spec.encode(raw | ({spec.checksum_signal: 0} if spec.checksum else {}))

    def _intrude(self, injection: _Injection, now: float) -> list[Frame]:
        if injection.fault.kind == "rival":
            # The emulated car ignores these: the fault tests only the bridge's reaction.
            values = {bound.name: 0.0 for bound in self._bindings.outputs} | {"enable": 1.0}
            values |= dict.fromkeys(
                self._bindings.actuators[:1], 0.1 + injection.random.random() / 10
            )
            return [
                f for m in injection.specs.values() for f in self._rivals[m].frames(values, now)
            ]
        injection.owed += injection.fault.rate_hz * self._dt
        many, injection.owed = divmod(injection.owed, 1.0)
        frames = []
        for bus in dict.fromkeys(bus for bus, _ in injection.specs):
            used = self._bindings.catalog.ids(bus)
            spare = next(id for id in range(0x7F0, 0, -1) if id not in used)
            frames += [
                Frame(now, bus, spare, injection.random.randbytes(8)) for _ in range(int(many))
            ]
        return frames

    def _injection(self, fault: Fault, number: int) -> _Injection:
        seed = f"{self._seed}/{self._index}/fault {number}"
        injection = _Injection(fault, targets_of(fault, self._bindings), seed)
        injection.input = fit_fault(fault, list(injection.specs.values()), self._bindings)
        return injection

    def _group(self) -> None:
        self._on_values = self._of(ON_VALUES)
        self._on_frames = self._of(ON_FRAMES)
        self._on_bus = self._of(("flood", "rival"))
        self.on_actuators = bool(self._of(ON_ACTUATORS))

    def _of(self, kinds: tuple[str, ...]) -> list[_Injection]:
        return [injection for injection in self._all if injection.fault.kind in kinds]
