"""From a rig to the plain numbers that the rest of this package takes."""

import math
from collections.abc import Sequence

from hil.analysis.linearize import NoLinearModel
from hil.analysis.model import Conditions
from hil.analysis.stability import Stability, stability_warning, string_stability
from hil.batch.declared import declared, has_range_rate, only_described
from hil.bridge.inbox import Inbox
from hil.core.errors import HilError
from hil.core.thresholds import ROUNDING_VARIANCE
from hil.estimation.lead_filter import filter_time
from hil.rig.own_signals import new_inputs, profile_of
from hil.rig.schema import Car, Rig
from hil.signals.bindings import bind
from hil.signals.needs import has_radio, shipped_inputs
from hil.signals.shipped import shipped_period
from hil.signals.timeouts import sensor_period
from hil_controllers.steady import own_inputs

# Extrapolating from the last two samples alone distorts as a filter of this many periods does.
_SAMPLING = math.sqrt(5 / 12)
_REMEDY = "`hil analyze` gives the margins, and `hil tune` searches for stable gains"


def conditions_of(rig: Rig, car: Car) -> Conditions:
    """The emulated car's lag and delays, less the latency that the bridge extrapolates away."""
    if car.index == 0:
        raise HilError("controller.index: the leader runs no law; choose a follower")
    sensors = rig.sensors

    def remaining(latency: float, name: str) -> float:
        return 0.0 if sensors.ideal else max(latency - _declared_latency(rig, name), 0.0)

    # A held sample is on average half a period old.
    period = 1 / sensors.v2v.rate_hz if sensors.v2v.rate_hz else shipped_period("lead_accel")
    obeys_accel = car.plant.traits.obeys_accel
    gain = (car.plant.drive_gain + car.plant.brake_gain) / 2
    # A request is held for a period. That of a slow law also comes late.
    held_for, late_by = (ticks * rig.dt for ticks in car.controller.law_ticks(rig.dt))
    computing = late_by if car.controller.law_rate_hz else 0.0
    lead_filter, lead_prediction = _lead_filter(rig, car)
    return Conditions(
        lag=car.plant.lag,
        delay=car.plant.delay + computing + held_for / 2,
        radar_delay=remaining(sensors.radar.latency, "range"),
        radio_delay=0.0 if sensors.ideal else sensors.v2v.latency + period / 2,
        own_delay=remaining(sensors.speed.latency, "speed"),
        speed=rig.scenario.speed or car.controller.set_speed,
        mass=car.vehicle.mass,
        mass_ratio=gain if obeys_accel else car.vehicle.mass / car.plant.mass,
        gap=car.controller.gap,
        radio=has_radio(rig),
        signals=_steady_inputs(rig, car),
        lead_filter=lead_filter,
        lead_prediction=lead_prediction,
    )


def _lead_filter(rig: Rig, car: Car) -> tuple[float, float]:
    """With the radio's help the filter hardly distorts, and it passes ideal samples unchanged."""
    radar, has_rate = rig.sensors.radar, has_range_rate(rig)
    fused = has_radio(rig) and "lead_accel" in shipped_inputs(rig, car)
    if fused or (rig.sensors.ideal and has_rate):
        return 0.0, 0.0
    period = max(sensor_period(rig, "range") or shipped_period("range"), rig.dt)
    if has_rate:
        noise, step = radar.rate_noise, max(radar.rate_step, _bound_step(rig, "range_rate"))
    else:
        noise, step = radar.range_noise, max(radar.range_step, _bound_step(rig, "range"))
    variance = 0.0 if rig.sensors.ideal else noise**2 + ROUNDING_VARIANCE * step**2
    time = math.hypot(filter_time(variance, period, has_rate), _SAMPLING * period)
    latency = _declared_latency(rig, "range")
    if has_rate and step < 2 * noise:
        # A fine rate is taken as it comes, and only carried forward by the filter's acceleration.
        age = latency + (period - rig.dt) / 2
        distortion = math.sqrt(2) * time * age + age * age / 2
        time = min(time, math.sqrt(distortion) - latency / math.sqrt(2))
    return time, latency


def _bound_step(rig: Rig, name: str) -> float:
    """The step of a radar's signal, by its DBC and its binding."""
    if not rig.radar and only_described(rig) == set(rig.inputs):
        return declared(rig, name).step
    try:
        return Inbox(bind(rig, rig.ego)).readings[name].resolution
    except HilError:  # the analysis needs no DBC, so one that is missing must not stop it
        return 0.0


def _declared_latency(rig: Rig, name: str) -> float:
    binding = rig.radar if rig.radar and name == "range" else rig.inputs.get(name)
    return binding.latency if binding else 0.0


def _steady_inputs(rig: Rig, car: Car) -> tuple[tuple[str, float], ...]:
    """The inputs of the law's own that do not follow the car's motion, as the scenario begins."""
    steady = {name: profile_of(rig, car, name)(0.0) for name in new_inputs(car)}
    steady |= {"grade": math.atan(rig.scenario.grade), "set_speed": car.controller.set_speed}
    return tuple((n, steady[n]) for n in own_inputs(car.law, car.index) if n in steady)


def has_model(car: Car) -> bool:
    """Whether the plant's lag is known. That of a user's own plant is, only if `tau` states it."""
    return car.plant.model is None or car.plant.tau is not None


def stability_of(car: Car, c: Conditions) -> Stability:
    if not has_model(car):
        raise NoLinearModel("the plant is the user's own, and no `tau` states its lag")
    return string_stability(car.law, c)


def kinds_of_car(rig: Rig, cars: Sequence[Car] | None = None) -> list[list[Car]]:
    """The followers, grouped by their law and vehicle, each group from the front."""
    groups: dict[tuple[int, int], list[Car]] = {}
    for car in rig.platoon if cars is None else cars:
        groups.setdefault((id(car.law), id(car.plant)), []).append(car)
    return list(groups.values())


def stability_warnings(rig: Rig, cars: Sequence[Car] | None = None) -> list[str]:
    """One line for each law that is unstable on its car. `cars` replace the rig's followers."""
    found: dict[type, str] = {}
    for first, *_ in kinds_of_car(rig, cars):
        if (
            has_model(first)
            and type(first.law) not in found
            and (text := stability_warning(first.law, conditions_of(rig, first), first.index))
        ):
            found[type(first.law)] = f"{text}. {_REMEDY}"
    return list(found.values())
