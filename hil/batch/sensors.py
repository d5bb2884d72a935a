"""Sensors and radio: sampled, noisy and late as in the emulator, then aged as in the bridge."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hil.batch.arrays import Array, frozen
from hil.estimation.filters import LeadFilter, extrapolate_speed
from hil.rig.schema import Rig
from hil.signals.bindings import sensor_period
from hil.signals.shipped import shipped_period

Message = dict[str, Array]


class Channel:
    """One message of every car, on its way from sensor to bridge."""

    def __init__(self, rig: Rig, name: str, latency: float) -> None:
        self._period = max(sensor_period(rig, name) or shipped_period(name), rig.dt)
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
        self._send_period = shipped_period("v2v_error")  # from a bridge to its radio
        self._send_due, self._slack = 0.0, rig.dt / 2
        # Radar and radio agree, so it matters not which tells of the car ahead.
        self.exact = sensors.ideal and not sensors.v2v.leader_rate_hz
        self._lead = LeadFilter()
        self._lead_time: float | None = None  # of the last radar frame

    def update(self, now: float, speed: Array, accel: Array, gap: Array, rate: Array) -> None:
        cases = self._cases
        if self._sensors.ideal:
            self.speed, self.accel = speed[cases:], accel[cases:]
            self.range, self.range_rate, self.lead_accel = gap, rate, accel[:-cases]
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
        self._send_due = (self._send_due if on_time else now) + self._send_period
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
        self.speed = frozen(extrapolate_speed(read, self.accel, motion.age))

    def _look(self, now: float, gap: Array, rate: Array) -> None:
        radar = self._radar
        radar.update(now, lambda: self._echo(self._radar_noise, gap, rate))
        self._rear.update(now, lambda: self._echo(self._rear_noise, gap, rate))
        age, last = radar.age, radar.held["rate"]
        if radar.arrived == now:
            lead_speed = self.speed - self.accel * age + last
            if self._lead_time is None:
                self._lead.restart(lead_speed)
            else:
                self._lead.update(lead_speed, now - self._lead_time)
            self._lead_time = now
        carried = self._lead.extrapolate(radar.held["range"], last, self.accel, age)
        self.range, self.range_rate = map(frozen, carried)
        self.lead_accel = self._lead.accel
