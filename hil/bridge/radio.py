"""Whether to believe what the neighbours send: the radio, and the rear radar with it."""

from collections.abc import Mapping

from hil.bridge.motion import Motion
from hil.bridge.target import Target
from hil.rig.schema import Car
from hil.safety.monitors import Drift, Liveness
from hil.signals.decode import Reading
from hil.signals.needs import law_inputs

_PATIENCE = 0.1  # s; longer than one bad frame lasts


class Radio:
    def __init__(self, car: Car, readings: Mapping[str, Reading], motion: Motion, target: Target):
        self._motion, self._target = motion, target
        self._tolerance = 1.5 * car.safety.speed_tolerance
        self._checked = car.safety.enabled
        self._needed = {name: readings[name] for name in law_inputs(car) if name != "accel"}
        self._speed, self._accel = readings.get("lead_speed"), readings.get("lead_accel")
        watched = [readings[n] for n in self._needed if n.endswith("_speed")]
        if any(name.startswith("lead_") for name in self._needed):
            watched += filter(None, [self._speed or self._accel])
        self._watched = [_Sender(reading, readings) for reading in watched]
        self._drift = Drift(memory=1.5)
        self._agreed = 0.0  # when radio and radar last told the same story

        self.used = bool(self._needed)
        self.problem: str | None = None
        self.lead_accel: float | None = None  # as measured, if it can be believed

    def update(self, now: float) -> None:
        self.lead_accel = None
        if self.used:
            self.problem = self._diagnose(now)
            if self.problem is None and self._accel and self._accel.fresh(now):
                self.lead_accel = self._accel.value

    def _diagnose(self, now: float) -> str | None:
        for name, reading in self._needed.items():
            if now - reading.time > reading.timeout:
                self._drift.reset()
                self._agreed = now
                source = "rear radar" if name.startswith("rear_range") else "V2V"
                return f"{source} lost: {reading.complaint(now)}"
        if not self._checked:
            return None
        for sender in self._watched:
            if problem := sender.check(now, self._tolerance):
                return problem
        if self._agrees_with_radar(now):
            self._agreed = now
        elif now - self._agreed > _PATIENCE:
            return "V2V implausible: the radar sees the car ahead move otherwise"
        return None

    def _agrees_with_radar(self, now: float) -> bool:
        target, speed, accel = self._target, self._speed, self._accel
        if target.changed or not target.present or target.problem or self._motion.problem:
            self._drift.reset()
            return True
        lead_speed = self._motion.speed + target.rate
        if target.sampled and accel and accel.fresh(now):
            self._drift.sample(lead_speed, accel.value, now)
        if speed and speed.fresh(now) and abs(speed.value - lead_speed) > self._tolerance:
            return False
        return abs(self._drift.residual) < self._tolerance


class _Sender:
    """One car's broadcast must be alive, and its speed must move as its acceleration says."""

    def __init__(self, reading: Reading, readings: Mapping[str, Reading]) -> None:
        name = next(name for name, other in readings.items() if other is reading)
        self._reading = reading
        self._accel = readings.get(name.replace("_speed", "_accel")) if "_speed" in name else None
        self._liveness = Liveness(reading)
        self._drift = Drift(memory=1.5)
        self._updates = 0
        self._time = reading.time
        self._strikes = 0

    def check(self, now: float, tolerance: float) -> str | None:
        reading = self._reading
        if reading.updates != self._updates:
            if reading.time - self._time > reading.timeout:
                self._drift.reset()
            self._updates, self._time = reading.updates, reading.time
            self._liveness.sample()
            if self._accel:
                residual = self._drift.sample(reading.value, self._accel.value, reading.time)
                self._strikes = self._strikes + 1 if abs(residual) > tolerance else 0
        if self._strikes > 1:
            return f"V2V implausible: {reading.label} does not move as its acceleration says"
        if self._liveness.run and self._liveness.frozen(now, 6):
            return f"V2V frozen: {reading.label} no longer changes"
        return None
