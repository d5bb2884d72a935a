"""Amplification measured in simulation, where there is no linear model."""

import math
import warnings
from typing import Any

import numpy as np

from hil.analysis.equilibrium import AT_REST, first_request, steady_offset
from hil.analysis.linearize import Array
from hil.analysis.model import operating_signals
from hil.analysis.rigs import conditions_of
from hil.core.codes import FaultCode
from hil.core.errors import HilError, HilWarning, naming
from hil.core.rows import TRUTH_COLUMNS
from hil.fmu.archive import is_fmu
from hil.plant.emulator import Emulator
from hil.rig.clock import tick_count, tick_time
from hil.rig.derive import bus_tables, gentle_dip
from hil.rig.laws import blame
from hil.rig.load import build_rig
from hil.rig.own_signals import new_inputs
from hil.rig.python_values import plain
from hil.rig.schema import Rig
from hil.rig.tables import Tables
from hil.runners.outcome import outcome_of
from hil_controllers import Law
from hil_controllers.steady import changed

SPREAD = 0.02  # a gain this near to 1 counts as 1

_MOST_CARS = 30
_OMEGA = np.geomspace(0.05, 5, 100)  # rad/s
_WELL_EXCITED = 0.1  # of the strongest frequency; a weaker one would show mostly rounding
_BINDINGS = ("bus", "inputs", "outputs", "messages", "radar")
_ERROR, _RATE, _RANGE = map(TRUTH_COLUMNS.index, ("spacing_error", "range_rate", "range"))


def measure(rig: Rig, speed: float, whole: bool) -> dict[str, Any]:
    """Run cars like the one on the bus, bare and without noise, behind a leader that slows once.

    It compares the rear half of the platoon with the front half, not car with car: errors of a law
    that works in groups rise at each group's first car, without growing from group to group.
    `whole` asks for as many cars as the rig has, where a few would not stand for the rest.
    """
    half = half_platoon(rig.ego.law)
    if whole:
        half = max(half, min(math.ceil(len(rig.platoon) / 2), _MOST_CARS // 2))
    scenario = {"followers": 2 * half, "speed": speed, "duration": 15, "lead": gentle_dip(speed)}
    change, failures = _response(rig, scenario)
    peaks = np.nanmax(np.abs(change[:, :, _ERROR]), axis=0, initial=0.0).round(6).tolist()
    ratio = max(peaks[half:]) / max(*peaks[:half], 1e-6)
    measured = {"amplification": ratio, "peak_errors": peaks, "failures": failures}
    return {"verdict": "unstable" if failures else verdict_of(ratio), "measured": measured}


def measure_gain(rig: Rig, speed: float) -> tuple[Array, Array]:
    """ω and |H(jω)|, from the range rates of two followers after a small drop in the lead's speed.

    It gives only the frequencies that the first follower's motion holds enough of.
    """
    points = [[0.0, speed], [0.5, speed], [1.0, speed - min(0.3, speed / 20)]]
    lead = {"kind": "piecewise", "points": points}
    change, _ = _response(rig, {"followers": 2, "speed": speed, "duration": 40, "lead": lead})
    rates = np.nan_to_num(change[:, :, _RATE])
    times = rig.dt * np.arange(len(rates))
    # The second half fades out. An abrupt end would put a ripple on the result.
    rates *= np.sin(np.pi * np.maximum(times / times[-1], 0.5))[:, None] ** 2
    first, second = np.abs([np.exp(-1j * omega * times) @ rates for omega in _OMEGA]).T
    known = first > _WELL_EXCITED * first.max()
    return _OMEGA[known], second[known] / first[known]


def half_platoon(law: Law) -> int:
    """The cars in each half of a platoon whose halves are compared: one group, or at least 3."""
    return max(int(getattr(law, "size", 0)), 3)


def verdict_of(gain: float) -> str:
    return "stable" if gain < 1 - SPREAD else "weak" if gain <= 1 + SPREAD else "unstable"


def _response(rig: Rig, scenario: Tables) -> tuple[Array, list[str]]:
    """What the leader's manoeuvre changes, by tick, follower and truth column; and what failed."""
    car, speed = rig.ego, scenario["speed"]
    s = operating_signals(car.law, conditions_of(rig, car), 1)
    s = changed(s, dt=car.controller.law_ticks(rig.dt)[0] * rig.dt)
    try:
        at_rest = not abs(first_request(car.law, s)) > AT_REST
        offset = 0.0 if at_rest else steady_offset(car.law, s) or 0.0
    except (Exception, SystemExit) as error:
        raise HilError(f"{rig.source}: controller.law: {blame(error, type(car.law))}") from None
    if at_rest:
        return _run(_like_cars(rig, scenario))
    # The law settles at a gap of its own, so its errors count from a run with no manoeuvre.
    cars = [
        {"index": 1, "last": scenario["followers"], "start_gap": car.desired_gap(speed) + offset}
    ]
    moved, failures = _run(_like_cars(rig, scenario, cars))
    steady, _ = _run(_like_cars(rig, scenario | {"lead": {"kind": "constant"}}, cars))
    ticks = min(len(moved), len(steady))
    return moved[:ticks] - steady[:ticks], failures


def _like_cars(rig: Rig, scenario: Tables, cars: list[Tables] | None = None) -> Rig:
    car = rig.ego
    sensors = rig.sensors.model_dump(exclude_none=True)
    sensors["speed"] |= {"noise": 0.0, "accel_noise": 0.0}
    sensors["radar"] |= {"range_noise": 0.0, "rate_noise": 0.0}
    own = {
        name: value for name, value in conditions_of(rig, car).signals if name in new_inputs(car)
    }
    tables: Tables = {
        "loop": {"rate_hz": rig.loop.rate_hz},
        "controller": car.controller.model_dump(exclude_none=True) | {"index": 1},
        "vehicle": car.vehicle.model_dump(exclude_unset=True),
        "plant": car.plant.model_dump(exclude_unset=True),
        "sensors": sensors,
        "safety": {"enabled": False},
        "scenario": scenario | {"signals": own},
        "cars": cars or [],
    }
    if own:  # the shipped DBC does not carry them
        tables |= bus_tables(rig, _BINDINGS)
    if not is_fmu(car.controller.law):
        tables["controller"]["law"] = plain(type(car.law))
    with warnings.catch_warnings(), naming(rig.source):
        warnings.simplefilter("ignore", HilWarning)  # the user's own rig has given them
        return build_rig(tables, rig.source)


def _run(rig: Rig) -> tuple[Array, list[str]]:
    """It ends at a contact. A law that fails before that has no verdict, so that is an error."""
    rows: list[Any] = []
    with warnings.catch_warnings(), naming(rig.source):
        warnings.simplefilter("ignore", HilWarning)
        emulator = Emulator(rig, external=False)
        for tick in range(tick_count(rig, emulator.duration)):
            emulator.tick(tick_time(rig, tick), [])
            rows.append([truth[: len(TRUTH_COLUMNS)] for _, truth in emulator.rows])
            _refuse_failed_law(emulator)
            hit = [n for n, truth in enumerate(rows[-1], 1) if (truth[_RANGE] or 0.0) < 0]
            if hit:
                break
    outcome = outcome_of(emulator.bridges.values())
    failures = [*(f"follower {n} made contact" for n in hit), *outcome.faults, *outcome.failures]
    return np.array(rows, dtype=float), failures


def _refuse_failed_law(emulator: Emulator) -> None:
    for bridge in emulator.bridges.values():
        for fault in bridge.supervisor.faults:
            if fault.code is FaultCode.LAW_FAILED:
                raise HilError(f"controller.law: cannot be analysed, because {fault.reason}")
