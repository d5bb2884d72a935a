"""Healthy drives with random laws, sensors, cars and traffic.

None may latch a fault, leave a car standing, or end in a contact that braking could have avoided.
`draw(seed)` gives a drive's overrides of the default rig.
"""

import random
import sys

import numpy as np
from campaigns import (
    BUILD_UP,
    HARDEST,
    Case,
    Trace,
    best_gap,
    contact_time,
    drive,
    real_sensors,
    run_campaign,
    sensing_time,
)

from hil.rig.schema import Rig
from hil.signals.needs import radio_inputs
from hil_controllers import laws

LAWS = sorted(laws())
UNDER_WAY = 1.0  # m/s; at the end, the car ahead has been faster than 3 m/s for 3 s
LEAD_BRAKES = -0.5  # m/s²


def draw_car(dice: random.Random) -> Case:
    """What the bridge believes is only roughly true."""
    delay = dice.choice([0, 0, 0.05, 0.1, 0.2])
    if dice.random() < 0.4:
        tau = dice.uniform(0.1, 0.5)
        vehicle = {"kind": "lag", "tau": tau, "delay": delay}
        return {"vehicle": vehicle, "plant.tau": tau * dice.uniform(0.8, 1.3)}
    car: Case = {"vehicle.delay": delay, "plant.mass": 1600 * dice.uniform(0.9, 1.2)}
    return car | ({"inputs.grade": False} if dice.random() < 0.5 else {})


def draw_traffic(dice: random.Random) -> Case:
    """The leader slows, mostly to a stop, and drives on. Sometimes another car cuts in first."""
    speed = dice.uniform(5, 28)
    low = dice.choice([0, 0, speed * dice.uniform(0.2, 0.8)])
    decel = max(dice.uniform(1, dice.choice([3, 3, 7])), (speed - low) / 9)
    points = [[0, speed], [dice.uniform(1, 3), speed]]
    points.append([points[-1][0] + (speed - low) / decel, low])
    points.append([points[-1][0] + dice.uniform(1, 4), low])
    gain = dice.uniform(4, 8)
    points.append([points[-1][0] + gain / dice.uniform(1, 2), low + gain])
    scenario = {
        "followers": dice.choice([1, 1, 1, 2]),
        "speed": speed,
        "duration": round(points[-1][0] + 3, 1),
        "grade": dice.choice([0, dice.uniform(-0.06, 0.06)]),
        "lead": {"kind": "piecewise", "points": points},
    }
    if dice.random() < 0.15:
        gap, faster = dice.uniform(12, 30), dice.uniform(-2, 2)
        scenario["cut_in"] = {"start": 1, "gap": gap, "speed": speed + faster}
        scenario |= {"cut_out": {"start": 1}, "duration": 12}
    return scenario


def draw(seed: int) -> Case:
    dice = random.Random(f"healthy/{seed}")
    case = {"controller.law": dice.choice(LAWS), "scenario": draw_traffic(dice) | {"seed": seed}}
    return case | draw_car(dice) | real_sensors(dice)


def notice_time(rig: Rig) -> float:
    """From the lead's braking until the radar has shown it, or the radio if the law uses it, s."""
    radio = rig.sensors.v2v
    hears_lead = any(name.startswith("lead_") for name in radio_inputs(rig.ego))
    by_radio = radio.latency + 1 / (radio.rate_hz or 25) if hears_lead else np.inf
    return min(sensing_time(rig), by_radio)


def avoidable(rig: Rig, car: Trace, contact: float) -> bool:
    """Whether full braking, begun as soon as the lead's could be known, had been enough."""
    lead_accel = np.gradient(car["speed"] + car["range_rate"], car["t"])
    began = car["t"][np.argmax((lead_accel < LEAD_BRAKES) | (car["t"] >= contact))]
    plant = rig.ego.plant
    start = began + notice_time(rig) + plant.delay + BUILD_UP

    def braking(time: float) -> float:
        return HARDEST * (1 - np.exp(-max(time - start, 0) / plant.lag))

    return best_gap(car, began, braking) > 0


def judge(case: Case) -> tuple[bool, str]:
    rig, cars, events, _ = drive(case)
    car = min(cars, key=lambda car: contact_time(car) or np.inf)
    contact = contact_time(car)
    for time, _, mode, reason, _ in events:
        if mode in ("stopping", "fault") and time < (contact or np.inf):
            return False, f"stopped at {time} s: {reason}"
    if contact and avoidable(rig, car, contact):
        return False, f"contact at {contact} s"
    if contact:
        return True, "contact, which the delays of the car and its sensors made unavoidable"
    if any(car["speed"][-1] < UNDER_WAY for car in cars):
        return False, "a car was left standing"
    return True, "no fault and no contact"


def trial(seed: int) -> tuple[bool, str]:
    case = draw(seed)
    acceptable, what = judge(case)
    return acceptable, what if acceptable else f"seed {seed}, {case['controller.law']}: {what}"


if __name__ == "__main__":
    sys.exit(run_campaign(trial, __doc__))
