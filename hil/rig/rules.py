"""The checks of a rig that involve several keys."""

from itertools import pairwise

from hil.core.errors import HilError, warn
from hil.rig.actions import check_action
from hil.rig.radio_config import RADIO_BUS, check_radio
from hil.rig.scenario import Lead, Scenario
from hil.rig.schema import Car, Rig
from hil.vehicle.kinds import KINDS
from hil.vehicle.settings import BARE_DEFAULTS, Vehicle

_LEAD_KEYS = {
    "sine": ("speed", "start", "amplitude", "period", "cycles"),
    "brake": ("speed", "start", "decel", "to_speed"),
    "piecewise": ("points",),
    "trace": ("file", "column", "unit"),
    "constant": ("speed",),
    "none": (),
}


def check_rules(rig: Rig) -> None:
    checked = set()
    for car in rig.driven:
        if id(car.vehicle) not in checked:
            checked.add(id(car.vehicle))
            _check_car(rig, car)
    if rig.radio:
        check_radio(rig.radio, len(rig.platoon))
        if RADIO_BUS in rig.bus:
            raise HilError(f"bus.{RADIO_BUS}: [radio] takes that name; rename the bus")
    _check_lead(rig.scenario.lead)
    _check_road(rig.scenario)
    for n, action in enumerate(rig.actions):
        check_action(action, f"actions.{n}.")
    count = len(rig.platoon)
    named = [(f"faults.{n}.vehicle", fault.vehicle) for n, fault in enumerate(rig.faults)]
    named += [("expect.vehicles", index) for index in rig.expect.vehicles or ()]
    named += [("expect.figures.vehicle", figure.vehicle) for figure in rig.expect.figures]
    others = enumerate(rig.scenario.traffic)
    named += [(f"scenario.traffic.{n}.vehicle", other.vehicle) for n, other in others]
    if rig.scenario.cut_in:
        named.append(("scenario.cut_in.vehicle", rig.scenario.cut_in.vehicle))
    for key, index in named:
        if index is not None and not 1 <= index <= count:
            raise HilError(f"{key}: there is no follower {index}; choose from 1 to {count}")


def _check_car(rig: Rig, car: Car) -> None:
    _check_vehicle("vehicle", car.vehicle)
    _check_vehicle("plant", car.plant)
    used = {*car.vehicle.traits.keys, *car.plant.traits.keys}
    for key in sorted({key for kind in KINDS.values() for key in kind.keys} - used):
        for name, vehicle in (("vehicle", car.vehicle), ("plant", car.plant)):
            default = Vehicle.model_fields[key].default
            if getattr(vehicle, key) not in (default, BARE_DEFAULTS.get(key, default)):
                warn(f"{rig.source}: {name}.{key} has no effect on kind '{vehicle.kind}'")
                break
    if car.vehicle.traits.driveline and car.vehicle.lambda_b * rig.dt > 0.5 + 1e-9:
        raise HilError(
            f"vehicle.lambda_b: {car.vehicle.lambda_b:g}/s is too high for {rig.loop.rate_hz:g} Hz;"
            f" lower it to {rig.loop.rate_hz / 2:g}, or raise loop.rate_hz"
        )
    safety = car.safety
    for low, high in (
        ("stop_decel", "max_decel"),
        ("max_decel", "emergency_decel"),
        ("max_jerk", "emergency_jerk"),
    ):
        if getattr(safety, low) > getattr(safety, high):
            raise HilError(
                f"safety.{low}: {getattr(safety, low):g} exceeds safety.{high}, "
                f"{getattr(safety, high):g}; lower the one or raise the other"
            )


def _check_vehicle(name: str, vehicle: Vehicle) -> None:
    files = vehicle.traits.files
    if not all(getattr(vehicle, key) for key in files):
        raise HilError(f"{name}.kind: '{vehicle.kind}' needs files; set {' and '.join(files)}")
    if any(low <= high for low, high in pairwise(vehicle.gear_ratios)):
        raise HilError(f"{name}.gear_ratios: must fall; list them from first gear to top")
    if vehicle.delay_amplitude > vehicle.delay:
        raise HilError(f"{name}.delay_amplitude: would make the delay negative; raise delay")


def _check_lead(lead: Lead) -> None:
    for key, field in Lead.model_fields.items():
        if (
            key != "kind"
            and (lead.kind == "none" or key not in ("lane", "lane_changes"))
            and key not in _LEAD_KEYS[lead.kind]
            and getattr(lead, key) != field.default
        ):
            raise HilError(f"scenario.lead.{key}: is not used by kind '{lead.kind}'; remove it")
    if lead.kind == "trace" and not lead.file:
        raise HilError("scenario.lead.file: missing; name the CSV file of the trace")
    if lead.kind == "piecewise" and (
        not lead.points or any(a[0] >= b[0] for a, b in pairwise(lead.points))
    ):
        raise HilError("scenario.lead.points: give [time, speed] pairs, with times rising")


def _check_road(scenario: Scenario) -> None:
    timed = {"set_speeds": scenario.set_speeds}
    changing = {"lead": scenario.lead.lane_changes}
    for n, other in enumerate(scenario.traffic):
        timed[f"traffic.{n}.points"], changing[f"traffic.{n}"] = other.points, other.lane_changes
        if other.points and other.speed is not None:
            raise HilError(f"scenario.traffic.{n}.points: replaces speed; keep one")
    for name, points in timed.items():
        if any(a[0] >= b[0] for a, b in pairwise(points)):
            raise HilError(f"scenario.{name}: give [time, speed] pairs, with times rising")
    for name, changes in changing.items():
        if any(a.start + a.duration > b.start for a, b in pairwise(changes)):
            raise HilError(f"scenario.{name}.lane_changes: each must end before the next starts")
    if scenario.cut_out and scenario.lead.lane_changes:
        raise HilError("scenario.cut_out: is a lane change; list it in scenario.lead.lane_changes")
    if any(a.start + a.length > b.start for a, b in pairwise(scenario.bends)):
        raise HilError("scenario.bends: each must end before the next starts")
    for n, bend in enumerate(scenario.bends):
        if abs(bend.radius) < 1:
            raise HilError(f"scenario.bends.{n}.radius: must be 1 m or more, to either side")
