"""What the two campaigns share: random real sensors, the judge of a contact, and the runner."""

import argparse
import random
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import hil
from hil.core.frame import Frame
from hil.core.rows import BRIDGE_COLUMNS, TRUTH_COLUMNS, Event
from hil.plant.emulator import Emulator
from hil.rig.clock import tick_count, tick_time
from hil.rig.schema import Rig

Case = dict[str, Any]  # overrides of the default rig
Trace = dict[str, NDArray[Any]]
Trial = Callable[[int], tuple[bool, str]]  # from a seed: whether it is acceptable, what happened

# The draws take no care that a law suits its car, and the rig's warnings would say so.
warnings.simplefilter("ignore", hil.HilWarning)

_COLUMNS = ("t", "mode", "speed", "accel", "range", "range_rate", "accel_cmd", "guard")
DT = 0.01
HARDEST = 8.0  # m/s², the default rig's emergency limit
BUILD_UP = 0.1  # s, half of the time in which the emergency limit on jerk reaches that


class Drive(NamedTuple):
    rig: Rig
    cars: list[Trace]  # the truth of each follower's motion, and what its bridge commanded
    events: list[Event]
    frames: list[Frame]  # on the first follower's bus


def drive(case: Case) -> Drive:
    """As `hil sim`, but with no files, which would take longer than the drive."""
    rig = hil.load_rig("default", case)
    emulator, rows, frames = Emulator(rig, external=False), [], []
    for tick in range(tick_count(rig, emulator.duration)):
        frames += emulator.tick(tick_time(rig, tick), [])
        rows.append(emulator.rows)
    cars = []
    for ticks in zip(*rows, strict=True):
        bridge, truth = (zip(*part, strict=True) for part in zip(*ticks, strict=True))
        columns = dict(zip(BRIDGE_COLUMNS, bridge, strict=False))
        columns |= dict(zip(TRUTH_COLUMNS, truth, strict=True))
        cars.append({n: np.array(columns[n], str if n == "mode" else float) for n in _COLUMNS})
    return Drive(rig, cars, emulator.events, frames)


def real_sensors(dice: random.Random) -> Case:
    """From a clean bench to a production car. The bindings say what is true, or say nothing."""
    uniform, choice = dice.uniform, dice.choice
    range_step, rate_step = choice([(0, 0), (0.01, 0.025), (0.1, 0.1), (0.2, 0.25)])
    speed = {
        "rate_hz": choice([20, 40, 50, 100]),
        "latency": uniform(0, 0.05),
        "noise": choice([0, 0.01, 0.03, 0.05]),
        "step": choice([0, 0.01, 0.1 / 3.6, 0.1, 1 / 3.6]),
        "accel_noise": choice([0.02, 0.05, 0.15]),
        "accel_step": choice([0, 0.01, 0.04]),
        "accel_bias": uniform(-0.2, 0.2),
    }
    radar = {
        "rate_hz": choice([10, 14, 20, 25]),
        "latency": uniform(0.02, 0.15),
        "range_noise": choice([0, 0.03, 0.1]),
        "rate_noise": choice([0, 0.03, 0.1]),
        "range_step": range_step,
        "rate_step": rate_step,
    }
    v2v = {
        "rate_hz": choice([10, 25]),
        "latency": uniform(0.02, 0.1),
        "accel_step": choice([0, 0.1]),
    }
    case: Case = {"sensors": {"speed": speed, "radar": radar, "v2v": v2v}}
    if dice.random() < 0.7:
        case["inputs.speed"] = {"latency": speed["latency"], "step": speed["step"]}
        case["inputs.range"] = {"latency": radar["latency"], "step": range_step}
        case["inputs.range_rate"] = {"latency": radar["latency"], "step": rate_step}
    return case


def sensing_time(rig: Rig) -> float:
    """From a change ahead until two radar samples have shown it, s."""
    radar = rig.sensors.radar
    return float(radar.latency + 2 / (radar.rate_hz or 25))


def contact_time(car: Trace) -> float | None:
    touching = np.nan_to_num(car["range"], nan=np.inf) <= 0
    return float(car["t"][touching.argmax()]) if touching.any() else None


def best_gap(car: Trace, start: float, braking: Callable[[float], float | None]) -> float:
    """The least gap, had the car left its recorded motion at `start` to brake as hard as it could.

    `braking` gives the deceleration available at a time, or None if the car cannot be influenced.
    """
    first = min(int(start / DT), len(car["t"]) - 1)
    speed, gained, least = float(car["speed"][first]), 0.0, np.inf
    for time, recorded, accel, gap in zip(
        *(car[name][first:] for name in ("t", "speed", "accel", "range")), strict=True
    ):
        decel = braking(time)
        speed = max(speed + (accel if decel is None else -decel) * DT, 0.0)
        gained += (recorded - speed) * DT
        least = np.fmin(least, gap + gained)
    return float(least)


def run_campaign(trial: Trial, description: str | None) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("runs", nargs="?", type=int, default=1000)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    with ProcessPoolExecutor(args.jobs) as pool:
        results = Counter(pool.map(trial, seeds, chunksize=4))
    for (acceptable, what), count in results.most_common():
        print(f"{count:5}  {'ok    ' if acceptable else 'FAILED'}  {what}")
    return 0 if all(acceptable for acceptable, _ in results) else 1
