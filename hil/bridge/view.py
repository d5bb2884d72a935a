"""What the bridge knows at a tick: the readings, aged, extrapolated and checked."""

import math

from hil.bridge.driveline import Driveline
from hil.bridge.motion import Motion
from hil.bridge.radio import Radio
from hil.bridge.target import Target
from hil.rig.schema import Car
from hil.signals.bindings import Bindings
from hil.signals.decode import Decoder, Raw
from hil.signals.tracks import LeadSelector
from hil.vehicle.base import Feedback

_ESTIMATE_NOISE = 0.6  # m/s², of the lead's acceleration as the radar gives it
_REVIEW_EVERY = 0.5  # s
_GRADE_LEAP = 0.1  # rad; no road changes so much between frames
_GRADE_RATE = 1.0  # rad/s at which a leap is followed, so that one wild frame does little
_SWITCHES = {
    "engage": "switch",
    "driver_brake": "driver_brake",
    "driver_throttle": "driver_throttle",
}


class View:
    def __init__(self, car: Car, bindings: Bindings, dt: float) -> None:
        self.decoder = Decoder(bindings.inputs.values())
        self._selector = LeadSelector(bindings.tracks, self.decoder) if bindings.tracks else None
        readings = self.readings = self.decoder.readings
        self._motion = Motion(readings["speed"], readings.get("accel"), car.safety, dt)
        self._target = Target(readings["range"], readings["range_rate"], self._motion, car.safety)
        self._radio = Radio(car, readings, self._motion, self._target)
        self._switches = [
            (attribute, readings[name], bindings.inputs[name].threshold)
            for name, attribute in _SWITCHES.items()
            if name in readings
        ]
        self._tapped = False
        if pedal := bindings.inputs.get("driver_brake"):
            self._pedal = readings["driver_brake"], pedal.threshold
            self.decoder.receiver(pedal.spec).handler = self._watch_pedal
        self._optional = [(n, readings[n]) for n in ("engine_speed", "gear") if n in readings]
        self._grade, self._brake = readings.get("grade"), readings.get("brake_torque")
        self._driveline = Driveline(car, readings)
        self._angle: float | None = None
        self._turn = min(_GRADE_RATE * dt, _GRADE_LEAP)
        self._review_due = 2 * _REVIEW_EVERY

        self.cautions: dict[str, str] = {}
        self.uses_radio = self._radio.used
        self.speed_known = False
        self.speed = self.accel = 0.0
        self.target = self.new_target = False
        self.range = self.range_rate = 0.0
        self.radar_accel = 0.0  # of the car ahead, from the radar alone
        self.lead_accel = 0.0  # the hardest braking that radar or radio can vouch for
        self.switch = True
        self.driver_brake = self.driver_throttle = False
        self.feedback = Feedback()
        self.problem: str | None = None  # with an input that we cannot drive without
        self.radar_problem: str | None = None
        self.radio_problem: str | None = None

    def update(self, now: float, command: float, assured: bool = False) -> None:
        motion, target, radio = self._motion, self._target, self._radio
        if self._selector:
            self._selector.update(now)
        motion.update(now, command, assured)
        target.update(now, radio.lead_accel is not None)
        radio.update(now)
        self.speed_known = motion.problem is None
        self.speed, self.accel = motion.speed, motion.accel
        self.target, self.new_target = target.present, target.changed
        self.range, self.range_rate, self.radar_accel = target.range, target.rate, target.accel
        self.lead_accel = target.accel
        if radio.lead_accel is not None:
            radar = math.inf if target.problem else target.accel + _ESTIMATE_NOISE
            self.lead_accel = min(radio.lead_accel, radar)
        self.radar_problem, self.radio_problem = target.problem, radio.problem
        self.problem = motion.problem or target.problem

        for attribute, reading, threshold in self._switches:
            if now - reading.time <= reading.timeout:
                setattr(self, attribute, reading.value > threshold)
            else:
                self.problem = self.problem or f"driver's inputs lost: {reading.complaint(now)}"
                self.driver_throttle = False  # an old press must not hold off the stop
        if self._tapped:
            self.driver_brake, self._tapped = True, False
        self._update_feedback(now)
        if now >= self._review_due:
            self._review(now)

    def _watch_pedal(self, raw: Raw, time: float) -> None:
        """On each frame, since a press may be over before the next tick."""
        reading, threshold = self._pedal
        if reading.time == time and reading.value > threshold:
            self._tapped = True

    def _review(self, now: float) -> None:
        """We can drive without these, but the user should hear of it."""
        self._review_due = now + _REVIEW_EVERY
        for name in ("accel", "grade", "engine_speed", "gear", "brake_torque"):
            reading = self.readings.get(name)
            if reading and self.speed_known and not reading.fresh(now):
                text = f"{name} was estimated at {now:.1f} s: {reading.complaint(now)}"
                self.cautions.setdefault(name, text)
        if self.speed_known:
            self._driveline.review(now, self.speed)
        for name in self._driveline.doubted:
            text = f"{name} was estimated at {now:.1f} s: it does not fit the car's speed"
            self.cautions.setdefault(name, text)

    def _update_feedback(self, now: float) -> None:
        feedback, grade, brake = self.feedback, self._grade, self._brake
        feedback.speed = self.speed
        doubted = self._driveline.doubted
        for name, reading in self._optional:
            if doubted and doubted.get(name, reading.value) != reading.value:
                del doubted[name]
            good = now - reading.time <= reading.timeout and name not in doubted
            setattr(feedback, name, reading.value if good else None)
        if grade and now - grade.time <= grade.timeout:
            angle, last, turn = grade.value, self._angle, self._turn
            if last is not None and abs(angle - last) > _GRADE_LEAP:
                angle = last + math.copysign(turn, angle - last)
            self._angle, feedback.slope = angle, math.sin(angle)
        if brake:
            feedback.brake_moved = brake.value != feedback.brake_torque
            feedback.brake_torque = brake.value if now - brake.time <= brake.timeout else None
            feedback.brake_age = now - brake.time + brake.latency
