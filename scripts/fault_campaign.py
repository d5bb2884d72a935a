"""Runs with random faults: no exception, no command outside the gate, no contact unexplained.

scripts/python scripts/fault_campaign.py [RUNS] [FIRST_SEED]
"""

import random
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import cantools
import numpy as np

import hil
from hil.formats.logs import read_log
from hil.rig.shipped import DBCS

# A run has one follower, so there is no string.
warnings.filterwarnings("ignore", ".* unstable with", hil.HilWarning)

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
    return {"controller.law": law, "scenario": scenario, "faults": faults}


def breaches(run: hil.Run) -> list[str]:
    """Judged from the run's files alone, against the default limits."""
    trace = run.trace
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
    assert run.path
    for frame in read_log(run.path / "can.log"):
        if frame.id == COMMAND.frame_id:
            sent: Any = COMMAND.decode(frame.data)
            pedals = sent["Throttle"], sent["BrakeTorque"]
            if all(pedals) or pedals[0] > 85 or pedals[1] > 8000 or (any(pedals) > sent["Enable"]):
                checks["pedals"] = True
    return [name for name, broken in checks.items() if broken]


def explain(case: dict[str, Any], run: hil.Run) -> str | None:
    """Why no bridge could have avoided the contact, given what the run's events show."""
    trace = run.trace
    contact = trace["t"][np.argmax(trace["range"] <= 0)]
    faults = [fault for fault in case["faults"] if fault["start"] < contact]
    reasons = " ".join(event["reason"] for event in run.summary["events"] if event["t"] < contact)
    harder_than_a_stop = case["scenario"]["lead"].get("decel", 0) > 2
    if "the driver's brake" in reasons or "the driver's throttle" in reasons:
        return "the driver took over"
    if any(fault["kind"] in ("stuck_actuator", "weak_actuator") for fault in faults):
        return "the brakes were stuck or weak"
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
    with tempfile.TemporaryDirectory() as folder:
        try:
            run = hil.simulate("default", case, out=Path(folder))
        except Exception as error:
            return False, f"seed {seed} raised {error!r}: {case}"
        if broken := breaches(run):
            return False, f"seed {seed} got past the gate ({', '.join(broken)}): {case}"
        if not run.summary["collision"]:
            return True, "no contact"
        cause = explain(case, run)
        return bool(cause), f"contact: {cause or f'unexplained, seed {seed}: {case}'}"


def main(runs: int = 1000, first: int = 0) -> int:
    with ProcessPoolExecutor() as pool:
        results = Counter(pool.map(trial, range(first, first + runs), chunksize=4))
    for (acceptable, what), count in results.most_common():
        print(f"{count:5}  {'ok    ' if acceptable else 'FAILED'}  {what}")
    return 0 if all(acceptable for acceptable, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
