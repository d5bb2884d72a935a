"""Sensors and radio: sampled, noisy and late as in the emulator, then filtered as in the bridge."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hil.batch.arrays import Array, column, frozen, stack
from hil.batch.declared import declared, has_range_rate, lead_signals
from hil.core.names import INPUTS
from hil.estimation.filters import EgoFilter
from hil.estimation.lead_filter import LeadFilter
from hil.plant.measurement import quantize
from hil.rig.schema import Car, Rig
from hil.signals.needs import radio_inputs
from hil.signals.shipped import shipped_period
from hil.signals.timeouts import sensor_period
from hil_controllers.ops import Number

Sample = dict[str, Array]


class Channel:
    """One message of every car, on its way from sensor to bridge."""

    def __init__(self, rig: Rig, name: str, latency: float) -> None:
        self._period = max(sensor_period(rig, name) or shipped_period(name), rig.dt)
        self._latency = 0.0 if rig.sensors.ideal else latency
        self._declared = declared(rig, name).latency
        self._due = -self._latency
        self._under_way: deque[tuple[float, Sample]] = deque()
        self.taken: Sample | None = None  # sampled on this tick
        self.held: Sample = {}  # the newest to have arrived
        self.arrived = 0.0  # when
        self.age = 0.0

    def update(self, now: float, read: Callable[[], Sample]) -> None:
        soon = now + 1e-7
        self.taken = None
        while self._due <= soon:
            self.taken = self.taken or read()
            # The start is a steady state, so samples due before it are taken now.
            arrival = (self._due if self._due < 0 else now) + self._latency
            self._under_way.append((arrival, self.taken))
            self._due += self._period
        while self._under_way and self._under_way[0][0] <= soon:
            self.held, self.arrived = self._under_way.popleft()[1], now
        self.age = now - self.arrived + self._declared


def _hears_lead(car: Car) -> bool:
    return any(INPUTS[name].group == "v2v" for name in radio_inputs(car) if name in INPUTS)


class SensorModel:
    """What each follower knows at a tick, from the whole arrays of the truth."""

    def __init__(self, rig: Rig, cars: Sequence[Car], cases: int, radio: bool) -> None:
        sensors = self._sensors = rig.sensors
        self._cases, self._uses_radio = cases, radio
        # One stream for each sensor, so that none depends on whether another is read.
        streams = np.random.default_rng(rig.scenario.seed).spawn(5)
        self._own, self._radar_noise, self._radio_noise, self._leader_noise = streams[:4]
        self._rear_noise = streams[4]
        self._motion = Channel(rig, "speed", sensors.speed.latency)
        self._radar = Channel(rig, "range", sensors.radar.latency)
        self._rear = Channel(rig, "rear_range", sensors.radar.latency)
        self.radio = Channel(rig, "lead_speed", sensors.v2v.latency)
        self._leader = Channel(rig, "leader_speed", sensors.v2v.latency)
        self._send_period = shipped_period("v2v_error")  # from a bridge to its radio
        self._send_due, self._slack = 0.0, rig.dt / 2
        # Radar and radio agree, so either one can give the motion of the car ahead.
        self.exact = sensors.ideal and not sensors.v2v.leader_rate_hz
        self._dt = rig.dt
        hears = [_hears_lead(car) for car in cars]
        self._hears = column(hears)
        own = declared(rig, "speed")
        self._ego = EgoFilter(own.step, own.latency)
        safety, no_radio = stack([c.safety for c in cars]), column([not one for one in hears])
        self._lead = LeadFilter(lead_signals(rig, radio), safety, rig.dt, no_radio)
        self._has_rate = has_range_rate(rig)

    def update(self, now: float, speed: Array, accel: Array, gap: Array, rate: Array) -> None:
        cases, radio, leader = self._cases, self.radio, self._leader
        if self._uses_radio:
            radio.update(now, lambda: self._sent(self._radio_noise, speed, accel))
        if self._sensors.ideal:
            self.speed, self.accel = speed[cases:], accel[cases:]
        else:
            self._measure_own_motion(now, speed[cases:], accel[cases:])
        if self._sensors.ideal and self._has_rate:
            self.range, self.range_rate, self.lead_accel = gap, rate, accel[:-cases]
        else:
            self._measure_lead(now, gap, rate)
        if not self._uses_radio:
            return
        if self.exact:
            self.speeds, self.accels = speed, accel  # of every car, as the radio tells
            return
        leader.update(now, lambda: self._sent(self._leader_noise, speed[:cases], accel[:cases]))
        self.speeds = radio.held["speed"] + radio.held["accel"] * radio.age
        self.speeds[:cases] = leader.held["speed"] + leader.held["accel"] * leader.age
        self.accels = np.concatenate([leader.held["accel"], radio.held["accel"][cases:]])

    @property
    def range_margin(self) -> Number:
        """How far noise and rounding may move a sample of the range, m."""
        return 0.0 if self._sensors.ideal else self._lead.range_margin

    def bridges_send(self, now: float) -> bool:
        """Whether the bridges hand their news to their radios on this tick. Ask once."""
        if self._sensors.ideal:
            return True
        if now < self._send_due - self._slack:
            return False
        on_time = now <= self._send_due + self._slack
        self._send_due = (self._send_due if on_time else now) + self._send_period
        return True

    def behind(self, followers: NDArray[np.intp]) -> tuple[Array, Array]:
        """Range and range rate of the rear radars that look at these followers."""
        if self._sensors.ideal:
            return self.range[followers], self.range_rate[followers]
        rate = self._rear.held["rate"][followers]
        return self._rear.held["range"][followers] + rate * self._rear.age, rate

    def _read(
        self, random: np.random.Generator, values: Array, sigma: float, step: float = 0.0
    ) -> Array:
        if self._sensors.ideal:
            return values
        if sigma:  # every platoon gets the noise that it would get alone
            values = values + random.normal(0, sigma, len(values) // self._cases).repeat(
                self._cases
            )
        return frozen(quantize(values, step))

    def _moving(
        self, random: np.random.Generator, speed: Array, accel: Array, steps: tuple[float, float]
    ) -> Sample:
        sensor = self._sensors.speed
        if self._sensors.ideal:
            return {"speed": speed, "accel": accel}
        return {
            "speed": np.maximum(self._read(random, speed, sensor.noise, steps[0]), 0) * (speed > 0),
            "accel": self._read(random, accel + sensor.accel_bias, sensor.accel_noise, steps[1]),
        }

    def _sent(self, random: np.random.Generator, speed: Array, accel: Array) -> Sample:
        return self._moving(random, speed, accel, self._sensors.radio_steps)

    def _echo(self, random: np.random.Generator, gap: Array, rate: Array) -> Sample:
        sensor = self._sensors.radar
        return {
            "range": self._read(random, gap, sensor.range_noise, sensor.range_step),
            "rate": self._read(random, rate, sensor.rate_noise, sensor.rate_step),
        }

    def _measure_own_motion(self, now: float, speed: Array, accel: Array) -> None:
        motion, ego, sensor = self._motion, self._ego, self._sensors.speed
        steps = sensor.step, sensor.accel_step
        motion.update(now, lambda: self._moving(self._own, speed, accel, steps))
        ego.advance(self._dt, motion.held["accel"], True)
        if not now:
            ego.restart(motion.held["speed"], self._dt)
        elif motion.arrived == now:
            ego.correct(motion.held["speed"])
        self.speed, self.accel = frozen(ego.speed), frozen(ego.accel)

    def _measure_lead(self, now: float, gap: Array, rate: Array) -> None:
        radar, lead = self._radar, self._lead
        radar.update(now, lambda: self._echo(self._radar_noise, gap, rate))
        self._rear.update(now, lambda: self._echo(self._rear_noise, gap, rate))
        told = self.radio.held["accel"][: -self._cases] if self._uses_radio else 0.0
        lead.advance(self._dt, self.accel * (self.speed > 0) * self._dt, told)
        distance, seen = radar.held["range"], radar.held["rate"] * self._has_rate
        if not now:
            lead.restart(distance, seen)
        elif radar.arrived == now:
            lead.correct(distance, seen, self._hears)
        self.range, self.range_rate = map(frozen, lead.estimate(self.speed))
        self.lead_accel = lead.radar.accel + 0.0 * distance
