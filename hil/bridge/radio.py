"""Whether to believe what the neighbours send: the radio, and the rear radar with it."""

from collections.abc import Mapping

from hil.bridge.motion import Motion
from hil.bridge.target import Target
from hil.rig.schema import Car, Safety
from hil.safety.monitors import Drift, Jumpiness, Liveness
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
        senders = {name.rpartition("_")[0] for name in self._needed if name.endswith("_speed")}
        if any(name.startswith("lead_") for name in self._needed):
            senders.add("lead")
        pairs = [(readings.get(f"{s}_speed"), readings.get(f"{s}_accel")) for s in sorted(senders)]
        self._watched = [
            _Sender(first, accel, car.safety) for speed, accel in pairs if (first := speed or accel)
        ]
        if rear := self._needed.get("rear_range"):
            self._watched.append(_Sender(rear, None, car.safety, "rear radar"))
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
            if problem := sender.check(now):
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
    """One car's broadcast must be alive and smooth, and its speed must follow its acceleration."""

    def __init__(
        self, reading: Reading, accel: Reading | None, safety: Safety, source: str = "V2V"
    ) -> None:
        self._source = source
        self._reading, self._accel = reading, accel  # the first is its speed, if that is bound
        self._safety = safety
        self._liveness = Liveness(reading)
        self._drift = Drift(memory=1.5)
        self._jumpiness = Jumpiness()
        self._updates = 0
        self._time = reading.time
        self._last_accel = 0.0
        self._strikes = 0
        self._erratic = False

    def check(self, now: float) -> str | None:
        reading = self._reading
        if reading.updates != self._updates:
            self._sample()
        if self._erratic and self._accel:
            return f"V2V implausible: {self._accel.label} jumps"
        if self._strikes > 1:
            return f"V2V implausible: {reading.label} does not move as its acceleration says"
        if self._liveness.run and self._liveness.frozen(now, 6):
            return f"{self._source} frozen: {reading.label} no longer changes"
        return None

    def _sample(self) -> None:
        reading, accel = self._reading, self._accel
        if reading.time - self._time > reading.timeout:
            self._drift.reset()
        self._updates, self._time = reading.updates, reading.time
        self._liveness.sample()
        if accel:
            jumped = abs(accel.value - self._last_accel) > self._safety.max_decel
            self._erratic, self._last_accel = self._jumpiness.sample(jumped), accel.value
        if accel and accel is not reading:
            residual = self._drift.sample(reading.value, accel.value, reading.time)
            wrong = abs(residual) > 1.5 * self._safety.speed_tolerance
            self._strikes = self._strikes + 1 if wrong else 0
