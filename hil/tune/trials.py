"""The rigs that gains are tried on: a platoon of cars like the one on the bus."""

from dataclasses import dataclass, replace
from typing import Any

from hil.analysis.equilibrium import steady_offset
from hil.analysis.measure import half_platoon
from hil.analysis.model import operating_signals
from hil.analysis.rigs import conditions_of
from hil.batch.declared import has_range_rate
from hil.core.errors import HilError, naming
from hil.core.thresholds import GAP_LEFT_TO_LAW
from hil.rig.derive import bus_tables, gentle_dip
from hil.rig.laws import blame, make_law
from hil.rig.load import build_rig
from hil.rig.python_values import restated
from hil.rig.schema import Rig
from hil.rig.tables import Tables, merge, nest
from hil.tune.gains import Gains
from hil.tune.goal import Goal, Variation
from hil_controllers import Law
from hil_controllers.registry import HOST_KEYS

_DIP_TIME = 15.0  # s
_SHORT_DIP_TIME = 10.0  # s; enough for the peak errors of a law whose growth is known
_STEADY_TIME = 5.0  # s
_AFTER_STOP = 2.0  # s that an emergency stop goes on after the leader stands
_HEADROOM = 1.5  # the speed limits of a trial, over its speed, so that they do not act
_SENSOR_ERRORS = ("noise", "step", "bias")  # the endings of their keys
_MODELLED = ("speed", "accel", "range", "range_rate", "lead_speed", "lead_accel")  # inputs


@dataclass(frozen=True)
class Manoeuvre:
    followers: int
    duration: float
    lead: Tables
    noisy: bool = True


def dip(goal: Goal, followers: int, noisy: bool = False, duration: float = _DIP_TIME) -> Manoeuvre:
    """The leader slows once, and speeds up again."""
    return Manoeuvre(followers, duration, gentle_dip(goal.speed), noisy)


def growth_test(goal: Goal, half: int, linear: bool, noisy: bool = False) -> Manoeuvre:
    """With a linear model, a short run of four cars is only a check of it."""
    return dip(goal, 4, noisy, _SHORT_DIP_TIME) if linear else dip(goal, 2 * half, noisy)


def steady(followers: int) -> Manoeuvre:
    return Manoeuvre(followers, _STEADY_TIME, {"kind": "constant"})


def emergency_stop(goal: Goal, followers: int, headway: float) -> Manoeuvre:
    duration = 1 + goal.speed / goal.lead_decel + _AFTER_STOP + followers * headway
    lead = {"kind": "brake", "decel": goal.lead_decel, "start": 1}
    return Manoeuvre(followers, round(duration, 1), lead)


class TrialRigs:
    def __init__(self, rig: Rig, goal: Goal) -> None:
        self.rig, self.goal, self.car = rig, goal, rig.ego
        self.conditions = conditions_of(rig, rig.ego)
        host = self.car.controller.model_dump(include=set(HOST_KEYS), exclude_none=True)
        host["law"] = self.car.controller.law  # the same object, since it may stand for a class
        host["set_speed"] = max(host["set_speed"], _HEADROOM * goal.speed)
        self._host, self._parameters = host | {"index": 1}, restated(self.car.law)
        self.half = half_platoon(self.car.law)

    def law(self, gains: Gains) -> Law:
        """Raises `HilError` if the law refuses these values."""
        own = {name: value for name, value in gains.items() if name not in HOST_KEYS}
        return make_law(
            self.car.controller.law, merge(self._parameters, nest(own, {})), "controller."
        )

    def steady_gap(self, gains: Gains) -> float:
        """Where the law settles, m. That need not be the gap which it declares."""
        law, gap = self.law(gains), gains.get("gap", self.car.controller.gap)
        signals = operating_signals(law, replace(self.conditions, gap=gap), 1)
        try:
            return float(signals.range + (steady_offset(law, signals) or 0.0))
        except (Exception, SystemExit) as error:
            raise HilError(f"controller.law: {blame(error, type(law))}") from None

    def make(self, gains: Gains, manoeuvre: Manoeuvre, variation: Variation, frames: bool) -> Rig:
        """With `frames`, it has the user's own buses and bindings."""
        rig, car = self.rig, self.car
        safety = car.safety.model_dump(exclude_unset=True, exclude_none=True) | {"engage": "auto"}
        safety["max_speed"] = max(car.safety.max_speed, _HEADROOM * self.goal.speed)
        tables: Tables = {
            "loop": {"rate_hz": rig.loop.rate_hz},
            "controller": merge(self._host | self._parameters, nest(gains, {})),
            "vehicle": car.vehicle.model_dump(exclude_unset=True, exclude_none=True),
            "plant": variation.plant(car.plant),
            "safety": safety,
            "sensors": self._sensors(manoeuvre.noisy),
            "scenario": self._scenario(manoeuvre),
        }
        if frames:
            tables |= bus_tables(rig)
        else:
            tables |= self._bindings_without_frames()
        gap = self.steady_gap(gains)
        declared = tables["controller"]["gap"] + self.law(gains).extra_gap_of(1, self.goal.speed)
        if abs(gap - declared) > 1e-3:
            tables["cars"] = [{"index": 1, "last": manoeuvre.followers, "start_gap": gap}]
            # The bridge would plan to close the difference, and the trial would not start steady.
            ignored = 2 * abs(gap - declared) / GAP_LEFT_TO_LAW
            safety["range_tolerance"] = car.safety.range_tolerance + ignored
        with naming(rig.source):
            return build_rig(merge(tables, {}), rig.source)

    def _scenario(self, manoeuvre: Manoeuvre) -> Tables:
        given = self.rig.tables.get("scenario", {})
        return {name: given[name] for name in ("seed", "grade", "signals") if name in given} | {
            "followers": manoeuvre.followers,
            "speed": self.goal.speed,
            "duration": manoeuvre.duration,
            "lead": manoeuvre.lead,
        }

    def _sensors(self, noisy: bool) -> Tables:
        sensors = self.rig.sensors.model_dump(exclude_none=True)
        for sensor in () if noisy else sensors.values():
            if isinstance(sensor, dict):
                sensor |= {key: 0.0 for key in sensor if key.endswith(_SENSOR_ERRORS)}
        return sensors

    def _bindings_without_frames(self) -> Tables:
        """What the bridge is told of its sensors: their latencies and steps."""
        rig = self.rig
        inputs: dict[str, Any] = {}
        for name, binding in rig.inputs.items():
            if binding and name in _MODELLED:
                inputs[name] = binding.model_dump(include={"latency", "step"}, exclude_unset=True)
        if rig.radar:
            for name, step in (
                ("range", rig.radar.range_step),
                ("range_rate", rig.radar.rate_step),
            ):
                inputs[name] = {"latency": rig.radar.latency} | ({"step": step} if step else {})
        inputs = {name: keys for name, keys in inputs.items() if keys}
        return {"inputs": inputs if has_range_rate(rig) else inputs | {"range_rate": False}}
