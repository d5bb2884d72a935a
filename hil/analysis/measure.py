"""Amplification measured in simulation, for laws that have no linear model."""

import math
import warnings
from typing import Any

from hil.core.errors import HilWarning
from hil.rig.load import build_rig
from hil.rig.schema import Rig
from hil.runners.common import RecordOptions
from hil.runners.sim import run_sim

_SPREAD = 0.02  # an amplification this near to 1 counts as 1
_MOST_CARS = 30


def measure(rig: Rig, speed: float, whole: bool) -> dict[str, Any]:
    """Run cars like the one on the bus, bare and without noise, behind a leader that slows once.

    It compares the rear half of the platoon with the front half, not car with car: errors of a law
    that works in groups rise at each group's first car, without growing from group to group.
    `whole` asks for as many cars as the rig has, where a few would not stand for the rest.
    """
    car = rig.ego
    half = max(int(getattr(car.law, "size", 0)), 3)
    if whole:
        half = max(half, min(math.ceil(len(rig.platoon) / 2), _MOST_CARS // 2))
    sensors = rig.sensors.model_dump(exclude_none=True)
    sensors["speed"] |= {"noise": 0.0, "accel_noise": 0.0}
    sensors["radar"] |= {"range_noise": 0.0, "rate_noise": 0.0}
    lead = {"kind": "sine", "amplitude": min(1.2, speed / 6), "period": 10, "start": 1, "cycles": 1}
    tables = {
        "loop": {"rate_hz": rig.loop.rate_hz},
        "controller": car.controller.model_dump() | {"index": 1},
        "vehicle": car.vehicle.model_dump(exclude_unset=True),
        "plant": car.plant.model_dump(exclude_unset=True),
        "sensors": sensors,
        "safety": {"enabled": False},
        "scenario": {"followers": 2 * half, "speed": speed, "duration": 15, "lead": lead},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HilWarning)  # the user's own rig has given them
        summary = run_sim(
            build_rig(tables, rig.source), RecordOptions(keep=False, trace=False)
        ).summary
    peaks = [vehicle["peak_spacing_error"] for vehicle in summary["vehicles"]]
    ratio = max(peaks[half:]) / max(*peaks[:half], 1e-6)
    verdict = "stable" if ratio < 1 - _SPREAD else "weak" if ratio <= 1 + _SPREAD else "unstable"
    return {
        "verdict": verdict if summary["passed"] else "unstable",
        "measured": {"amplification": ratio, "peak_errors": peaks, "failures": summary["failures"]},
    }
