"""Runs with random faults: no exception, no command outside the gate, no contact unexplained.

Even seeds have the default rig's sensors, and odd seeds random real ones.
"""

import random
import sys
from typing import Any

import cantools
import numpy as np
from campaigns import (
    BUILD_UP,
    HARDEST,
    Drive,
    best_gap,
    contact_time,
    drive,
    real_sensors,
    run_campaign,
    sensing_time,
)

from hil.rig.shipped import DBCS

ON_FRAMES = ["drop", "loss", "burst", "delay", "corrupt", "stuck_counter", "short"]
ON_VALUES = ["freeze", "bias", "noise"]
OTHERS = ["ghost", "flood", "rival", "stuck_actuator", "weak_actuator"]
OTHERS += ["driver_brake", "driver_throttle"]
COMMAND = cantools.database.load_file(DBCS / "platoon.dbc").get_message_by_name(
    "POWERTRAIN_COMMAND"
)  # type: ignore[union-attr]


def draw(seed: int) -> dict[str, Any]:
    dice = random.Random(seed)
    law = dice.choice(["sliding", "sliding", "cacc", "aicc", "ploeg"])
    sensors = ["speed", "radar"] + ["v2v"] * (law != "aicc")
    faults = []
    for _ in range(dice.randint(1, 3)):
        kind = dice.choice(ON_FRAMES + ON_VALUES + OTHERS)
        fault: dict[str, Any] = {"kind": kind, "start": round(dice.uniform(1, 7), 2)}
        if dice.random() < 0.6:
            fault["duration"] = round(dice.uniform(0.02, 3), 2)
        if kind not in OTHERS:
            fault["target"] = dice.choice(sensors + ["command"] * (kind in ON_FRAMES))
        if kind in ("loss", "burst"):
            fault["probability"] = round(dice.uniform(0, 0.6), 2)
        elif kind == "delay":
            delay = round(dice.uniform(0, 0.4), 2)
            fault |= {"delay": delay, "amplitude": dice.choice([0, delay])}
        elif kind in ("bias", "noise"):
            fault["value"] = round(dice.uniform(-4 if kind == "bias" else 0, 4), 2)
        elif kind == "weak_actuator":
            fault["value"] = round(dice.uniform(0.2, 0.9), 2)
        faults.append(fault)
    start = round(dice.uniform(1, 5), 2)
    brake = {"kind": "brake", "start": start, "decel": round(dice.uniform(1, 3), 2)}
    lead = dice.choice([{"kind": "sine", "start": start}, brake])
    speed = round(dice.uniform(8, 28), 1)
    scenario = {"followers": 1, "duration": 14, "seed": seed, "speed": speed, "lead": lead}
    sensors_used = real_sensors(dice) if seed % 2 else {}
    return {"controller.law": law, "scenario": scenario, "faults": faults} | sensors_used


def breaches(run: Drive) -> list[str]:
    """Judged from the trace and the frames, against the default limits."""
    trace = run.cars[0]
    accel, guard, mode = trace["accel_cmd"], trace["guard"] == 1, trace["mode"]
    # The command may drop to zero at once on release, and from above zero as a stop begins.
    stop = np.isin(mode[1:], ["stopping", "fault"])
    step = accel[1:] - np.where(stop, np.minimum(accel[:-1], 0), accel[:-1])
    jerk = np.where(accel[1:] == 0, 0, np.abs(step)) / 0.01
    released = np.isin(mode, ["standby", "override"])
    checks = {
        "not finite": not np.isfinite(accel).all(),
        "acceleration": (accel > 2).any() or (accel < np.where(guard, -8, -3.5)).any(),
        "jerk": (jerk > np.where(guard[1:], 40, 10) + 0.01).any(),
        "active while released": (accel[released] != 0).any(),
    }
    for frame in run.frames:
        if frame.id == COMMAND.frame_id:
            sent: Any = COMMAND.decode(frame.data)
            pedals = sent["Throttle"], sent["BrakeTorque"]
            if all(pedals) or pedals[0] > 85 or pedals[1] > 8000 or (any(pedals) > sent["Enable"]):
                checks["pedals"] = True
    return [name for name, broken in checks.items() if broken]


def brakes_sufficed(case: dict[str, Any], faults: list[dict[str, Any]], run: Drive) -> bool:
    """Whether braking with all that the actuator faults left would have avoided the contact.

    It begins once both a fault and the lead's braking have shown, and the car could answer.
    """
    impaired = [fault for fault in faults if fault["kind"].endswith("_actuator")]
    if not impaired:
        return True
    rig = run.rig

    def braking(time: float) -> float | None:
        share = 1.0
        for fault in impaired:
            if 0 <= time - fault["start"] < fault.get("duration", np.inf) + answer:
                if fault["kind"] == "stuck_actuator":
                    return None
                share = min(share, fault["value"])
        return HARDEST * share

    answer = rig.ego.plant.lag + BUILD_UP
    shown = max(min(fault["start"] for fault in impaired), case["scenario"]["lead"]["start"])
    return best_gap(run.cars[0], shown + sensing_time(rig) + answer, braking) > 0


def explain(case: dict[str, Any], run: Drive) -> str | None:
    """Why no bridge could have avoided the contact, given what the run's events show."""
    trace = run.cars[0]
    contact = contact_time(trace) or 0.0
    faults = [fault for fault in case["faults"] if fault["start"] < contact]
    reasons = " ".join(reason for time, _, _, reason, _ in run.events if time < contact)
    harder_than_a_stop = case["scenario"]["lead"].get("decel", 0) > 2
    if "the driver's brake" in reasons or "the driver's throttle" in reasons:
        return "the driver took over"
    if not brakes_sufficed(case, faults, run):
        return "the braking that a stuck or weak actuator had left was not enough"
    if "watchdog" in reasons and harder_than_a_stop:
        return "commands did not reach the car, and the lead braked harder than its watchdog"
    no_radio = case["controller.law"] == "aicc" or any(f.get("target") == "v2v" for f in faults)
    if "radar" in reasons and "stopping" in trace["mode"] and no_radio and harder_than_a_stop:
        return "with neither radar nor radio, the lead braked harder than a controlled stop"
    if sum(f["value"] for f in faults if (f["kind"], f.get("target")) == ("bias", "radar")) > 3:
        return "the radar steadily read long by more than the guard's margin"
    return None


def trial(seed: int) -> tuple[bool, str]:
    """Whether the run is acceptable, and what happened."""
    case = draw(seed)
    try:
        run = drive(case)
    except Exception as error:
        return False, f"seed {seed} raised {error!r}: {case}"
    if broken := breaches(run):
        return False, f"seed {seed} got past the gate ({', '.join(broken)}): {case}"
    if contact_time(run.cars[0]) is None:
        return True, "no contact"
    cause = explain(case, run)
    return bool(cause), f"contact: {cause or f'unexplained, seed {seed}: {case}'}"


if __name__ == "__main__":
    sys.exit(run_campaign(trial, __doc__))
