"""A car's sensors and radio: the world's truth as frames, at their rates, noisy and late."""

import heapq
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from hil.core.errors import HilError
from hil.core.frame import Frame
from hil.core.names import INPUTS, Role
from hil.plant.devices.base import EmulatedDevice, EmulatedRadar
from hil.plant.faults import Faults, Values
from hil.plant.measurement import quantize
from hil.plant.radar_view import RadarView
from hil.plant.scan import Scan
from hil.plant.status import status_source
from hil.plant.switches import EmulatedSwitches
from hil.plant.world import World
from hil.rig.own_signals import played_profile
from hil.rig.schema import Car, Rig
from hil.signals.bindings import Bindings
from hil.signals.encode import Sender
from hil.signals.lead_speed import radar_gives_lead_speed
from hil.signals.message_spec import MessageSpec
from hil.signals.timeouts import sensor_period

Source = Callable[[], float | None]

_USUAL_PERIODS = {"radar": 0.04, "rear": 0.04, "v2v": 0.04}  # s, where the DBC gives none
_USUAL_PERIOD = 0.02


@dataclass(slots=True)
class _Channel:
    """Frames that are sampled together."""

    spec: MessageSpec | None  # None: a device sends it, but the rig does not read it
    sources: dict[str, Source]
    encode: Callable[[Values, float], list[Frame]]
    period: float
    latency: float
    due: float  # never, if its sender does not exist

    def read(self) -> Values:
        return {name: source() for name, source in self.sources.items()}


class EmulatedSensors:
    def __init__(
        self, rig: Rig, car: Car, bindings: Bindings, world: World, faults: Faults, asks: bool
    ) -> None:
        self._rig, self._index, self._world, self._faults = rig, car.index, world, faults
        self._bindings = bindings
        self._switches = EmulatedSwitches(bindings.inputs, world, car.index, faults, asks)
        if rig.scenario.set_speeds and "set_speed" not in bindings.inputs:
            raise HilError("scenario.set_speeds: needs inputs.set_speed; bind it")
        self._random = random.Random(f"{rig.scenario.seed}/{car.index}/sensors")
        self._under_way: list[tuple[float, int, list[Frame]]] = []
        self._order = count()
        self._channels: list[_Channel] = []
        self._health = {signal.bound.name: signal for signal in bindings.health}
        self.periods: list[tuple[MessageSpec, float]] = []
        emulated = {
            spec for device in world.driven[car.index].devices for spec in self._add_device(device)
        }
        for spec in dict.fromkeys(bound.spec for bound in bindings.signals_read):
            if spec not in emulated:
                sender = Sender(spec, bindings.signals_read)
                self._add([spec], [bound.name for bound in sender.signals], sender.frames)
        if (tracks := bindings.tracks) and tracks.slots[0].range.spec not in emulated:
            scan = Scan(tracks, self._radar_view(sided=tracks.slots[0].side is not None))
            specs = list(dict.fromkeys([tracks.slots[0].range.spec, *tracks.specs]))
            self._add(specs, ["range", "range_rate"], scan.frames)

    def frames(self, now: float) -> list[Frame]:
        """What reaches the bus on this tick."""
        frames: list[Frame] = []
        soon = now + 1e-7
        for channel in self._channels:
            while channel.due <= soon:
                values = channel.read()
                if channel.spec:
                    values = self._faults.distort(channel.spec, values, now)
                # The start is a steady state, so samples due before it are taken now.
                arrival = (channel.due if channel.due < 0 else now) + channel.latency
                sampled = channel.encode(values, now)
                heapq.heappush(self._under_way, (arrival, next(self._order), sampled))
                channel.due += channel.period
        while self._under_way and self._under_way[0][0] <= soon:
            for frame in heapq.heappop(self._under_way)[2]:
                frames.append(frame if frame.time == now else Frame(now, *frame[1:]))
        return self._faults.outgoing(frames, now)

    def sample(self, spec: MessageSpec, now: float) -> Frame | None:
        """One more frame of this message, with the present values, if it is one of ours."""
        for channel in self._channels:
            if channel.spec is spec:
                frames = channel.encode(channel.read(), now)
                return next((f for f in frames if f.id == spec.id), None)
        return None

    def _radar_view(self, sided: bool = True) -> RadarView:
        return RadarView(self._rig.sensors.radar, self._world, self._index, self._sensor, sided)

    def _add_device(self, device: EmulatedDevice) -> list[MessageSpec]:
        """Returns those of the rig's messages that the device sends."""
        if isinstance(device, EmulatedRadar):
            device.view = self._radar_view().slots
        read = {s.id: s for s in self._bindings.received if s.bus == device.mounting.bus}
        taken = []
        for report in device.reports():
            specs = [read[number] for number in report.ids if number in read]
            self._add(specs, list(report.measures), report.encode, report.period)
            taken += specs
        return taken

    def _add(
        self,
        specs: list[MessageSpec],
        names: list[str],
        encode: Callable[[Values, float], list[Frame]],
        cycle: float | None = None,
    ) -> None:
        """`specs` are sampled together, and faults on values name the first of them."""
        spec = specs[0] if specs else None
        rig, sensors = self._rig, self._rig.sensors
        sources = {name: self._source(name) for name in names}
        names = [name for name in names if name in INPUTS]
        groups = [INPUTS[name].group for name in names]
        given = [period for name in names if (period := sensor_period(rig, name))]
        usual = min((_USUAL_PERIODS.get(g, _USUAL_PERIOD) for g in groups), default=_USUAL_PERIOD)
        period = max(min(given, default=cycle or specs[0].cycle or usual), rig.dt)
        self.periods += [(one, period) for one in specs]
        latencies = {
            "speed": sensors.speed.latency,
            "radar": sensors.radar.latency,
            "rear": sensors.radar.latency,
            "v2v": sensors.v2v.latency,
        }
        late = [latencies[group] for group in groups if group in latencies]
        latency = 0.0 if sensors.ideal else min(late, default=0.0)
        silent = bool(names) and all(
            group == "v2v" and not self._world.exists(self._sender(name))
            for name, group in zip(names, groups, strict=True)
        )
        due = math.inf if silent else -latency
        self._channels.append(_Channel(spec, sources, encode, period, latency, due))

    def _sender(self, name: str) -> int:
        """The car that a radio input comes from."""
        prefix = name.partition("_")[0]
        if prefix == "leader":
            # On a clear road, the first follower leads those behind it.
            return 0 if self._world.exists(0) or self._index == 1 else 1
        places = {"lead": 1, "rear": -1}.get(prefix) or int(prefix.removeprefix("ahead"))
        return self._index - places

    def _source(self, name: str) -> Source:
        world, index, sensors = self._world, self._index, self._rig.sensors
        if signal := self._health.get(name):
            return status_source(signal, world.driven[index], self._faults, lambda: world.now)
        if name not in INPUTS:
            value_at = played_profile(self._rig, world.driven[index].car, name)
            return lambda: value_at(world.now)
        car, group = world.driven[index], INPUTS[name].group
        if group in ("radar", "rear"):
            return self._radar(name)
        if name == "lead_speed" and radar_gives_lead_speed(self._bindings.inputs):
            rate = self._radar("range_rate")
            return lambda: None if (seen := rate()) is None else max(car.motion()[1] + seen, 0.0)
        if name == "operator":
            return lambda: 1.0  # the platoon has been started
        if INPUTS[name].role is Role.DRIVER or name == "reverse":
            return self._switches.source(name)
        if name == "yaw_rate":
            return lambda: world.road.curvature(car.motion()[0]) * car.motion()[1]
        if name == "set_speed":
            steps = [(0.0, car.car.controller.set_speed), *self._rig.scenario.set_speeds]
            return lambda: next(speed for time, speed in reversed(steps) if time <= world.now)
        if name == "grade":
            return lambda: math.asin(car.slope)
        if group == "car":
            return lambda: getattr(car.feedback(), name)
        sender, what = (
            (index, name) if group == "speed" else (self._sender(name), name.partition("_")[2])
        )
        if not world.exists(sender):
            return lambda: None
        own = sensors.speed
        step, accel_step = (own.step, own.accel_step) if group == "speed" else sensors.radio_steps
        if what == "speed":
            # A wheel that stands sends no pulses, and so no noise.
            measure = self._sensor(own.noise, step)
            inputs = self._bindings.inputs
            if inputs[name].signal.is_signed and "reverse" not in inputs:
                return lambda: (v := world.motion(sender)[1]) and math.copysign(measure(abs(v)), v)
            return lambda: (speed := abs(world.motion(sender)[1])) and max(measure(speed), 0.0)
        if what == "accel":
            measure = self._sensor(own.accel_noise, accel_step, own.accel_bias)
            return lambda: measure(world.motion(sender)[2])
        broadcast = world.broadcast(sender)
        return lambda: getattr(broadcast, what)

    def _radar(self, name: str) -> Source:
        world, radar = self._world, self._rig.sensors.radar
        looking = self._index + name.startswith("rear")  # the car behind sees the same gap
        is_rate = name.endswith("rate")
        errors = (radar.range_noise, radar.range_step), (radar.rate_noise, radar.rate_step)
        measure = self._sensor(*errors[is_rate])
        bound = self._bindings.inputs.get(name)
        # With no flag for a clear road, a radar reports its greatest range.
        nothing = radar.max_range if bound and not bound.valid and not is_rate else None

        def read() -> float | None:
            if looking == self._index and self._faults.active("blind", world.now):
                return nothing
            seen = world.ahead(looking) if world.exists(looking) else None
            return measure(seen[is_rate]) if seen and seen[0] <= radar.max_range else nothing

        return read

    def _sensor(self, sigma: float, step: float, bias: float = 0.0) -> Callable[[float], float]:
        """From a true value to the measured one."""
        if self._rig.sensors.ideal:
            return float
        gauss = self._random.gauss
        return lambda true: quantize(true + (gauss(bias, sigma) if sigma else bias), step)
