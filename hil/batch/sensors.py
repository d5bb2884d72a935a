"""Sensors and radio: sampled, noisy and late as in the emulator, then aged as in the bridge."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hil.batch.arrays import Array, frozen
from hil.bridge.target import ACCEL_FILTER, RATE_HORIZON
from hil.rig.schema import Rig
from hil.signals.bindings import sensor_period

Message = dict[str, Array]

# The cycle times of the shipped DBC, s.
_PERIODS = {"speed": 0.02, "range": 0.04, "lead_speed": 0.04, "leader_speed": 0.04}
_SEND_PERIOD = 0.04  # from a bridge to its radio


class Channel:
    """One message of every car, on its way from sensor to bridge."""

    def __init__(self, rig: Rig, name: str, latency: float) -> None:
        self._period = max(sensor_period(rig, name) or _PERIODS[name], rig.dt)
        self._latency = 0.0 if rig.sensors.ideal else latency
        self._due = -self._latency
        self._under_way: deque[tuple[float, Message]] = deque()
        self.taken: Message | None = None  # sampled on this tick
        self.held: Message = {}  # the newest to have arrived
        self.arrived = 0.0  # when
        self.age = 0.0

    def update(self, now: float, read: Callable[[], Message]) -> None:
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
        self.age = now - self.arrived  # the shipped bindings declare no latency


class SensorModel:
    """What each follower knows at a tick, from the whole arrays of the truth."""

    def __init__(self, rig: Rig, cases: int, radio: bool) -> None:
        sensors = self._sensors = rig.sensors
        self._cases, self._uses_radio = cases, radio
        # One stream for each sensor, so that none depends on whether another is read.
        streams = np.random.default_rng(rig.scenario.seed).spawn(5)
        self._own, self._radar_noise, self._radio_noise, self._leader_noise = streams[:4]
        self._rear_noise = streams[4]
        self._motion = Channel(rig, "speed", sensors.speed.latency)
        self._radar = Channel(rig, "range", sensors.radar.latency)
        self._rear = Channel(rig, "range", sensors.radar.latency)
        self.radio = Channel(rig, "lead_speed", sensors.v2v.latency)
        self._leader = Channel(rig, "leader_speed", sensors.v2v.latency)
        self._send_due, self._slack = 0.0, rig.dt / 2
        # Radar and radio agree, so it matters not which tells of the car ahead.
        self.exact = sensors.ideal and not sensors.v2v.leader_rate_hz
        self._lead: tuple[float, Array, Array] | None = None  # time, speed, acceleration

    def update(self, now: float, speed: Array, accel: Array, gap: Array, rate: Array) -> None:
        cases = self._cases
        if self._sensors.ideal:
            self.speed, self.accel = speed[cases:], accel[cases:]
            self.range, self.range_rate = gap, rate
        else:
            self._feel(now, speed[cases:], accel[cases:])
            self._look(now, gap, rate)
        if not self._uses_radio:
            return
        radio, leader = self.radio, self._leader
        radio.update(now, lambda: self._moving(self._radio_noise, speed, accel))
        if self.exact:
            self.speeds, self.accels = speed, accel  # of every car, as the radio tells
            return
        leader.update(now, lambda: self._moving(self._leader_noise, speed[:cases], accel[:cases]))
        self.speeds = radio.held["speed"] + radio.held["accel"] * radio.age
        self.speeds[:cases] = leader.held["speed"] + leader.held["accel"] * leader.age
        self.accels = np.concatenate([leader.held["accel"], radio.held["accel"][cases:]])

    def bridges_send(self, now: float) -> bool:
        """Whether the bridges hand their news to their radios on this tick. Ask once."""
        if self._sensors.ideal:
            return True
        if now < self._send_due - self._slack:
            return False
        on_time = now <= self._send_due + self._slack
        self._send_due = (self._send_due if on_time else now) + _SEND_PERIOD
        return True

    def behind(self, followers: NDArray[np.intp]) -> tuple[Array, Array]:
        """Range and range rate of the rear radars that look at these followers."""
        if self._sensors.ideal:
            return self.range[followers], self.range_rate[followers]
        rate = self._rear.held["rate"][followers]
        return self._rear.held["range"][followers] + rate * self._rear.age, rate

    def _noisy(self, random: np.random.Generator, values: Array, sigma: float) -> Array:
        if self._sensors.ideal or not sigma:
            return values
        # Every platoon gets the noise that it would get alone.
        noise = random.normal(0.0, sigma, len(values) // self._cases)
        return frozen(values + noise.repeat(self._cases))

    def _moving(self, random: np.random.Generator, speed: Array, accel: Array) -> Message:
        sensor = self._sensors.speed
        read = self._noisy(random, speed, sensor.noise)
        return {
            "speed": speed if read is speed else np.maximum(read, 0.0) * (speed > 0),
            "accel": self._noisy(random, accel, sensor.accel_noise),
        }

    def _echo(self, random: np.random.Generator, gap: Array, rate: Array) -> Message:
        sensor = self._sensors.radar
        return {
            "range": self._noisy(random, gap, sensor.range_noise),
            "rate": self._noisy(random, rate, sensor.rate_noise),
        }

    def _feel(self, now: float, speed: Array, accel: Array) -> None:
        motion = self._motion
        motion.update(now, lambda: self._moving(self._own, speed, accel))
        read, self.accel = motion.held["speed"], motion.held["accel"]
        self.speed = frozen(np.maximum(read + self.accel * motion.age, 0.0) * (read > 0))

    def _look(self, now: float, gap: Array, rate: Array) -> None:
        radar = self._radar
        radar.update(now, lambda: self._echo(self._radar_noise, gap, rate))
        self._rear.update(now, lambda: self._echo(self._rear_noise, gap, rate))
        age, last = radar.age, radar.held["rate"]
        if radar.arrived == now:
            self._track(now, self.speed - self.accel * age + last)
        assert self._lead
        self.range_rate = frozen(last + (self._lead[2] - self.accel) * min(age, RATE_HORIZON))
        self.range = frozen(radar.held["range"] + (last + self.range_rate) * (age / 2))

    def _track(self, now: float, measured: Array) -> None:
        """A critically damped α-β filter on the speed of the car ahead."""
        if self._lead is None:
            self._lead = now, measured, np.zeros_like(measured)
            return
        then, speed, accel = self._lead
        elapsed = now - then
        keep = math.exp(-elapsed / ACCEL_FILTER)
        surprise = measured - speed - accel * elapsed
        gain = (1 - keep) ** 2 / elapsed
        self._lead = now, measured - keep * keep * surprise, accel + gain * surprise
