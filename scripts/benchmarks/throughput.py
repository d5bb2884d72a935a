"""The measures of speed and memory off the wall clock. Each returns ours and the peer's."""

import compileall
import importlib.util
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import can
import cantools
from tools import HIL, Unavailable, cost, settings, shared

import hil
from hil.runners.common import RecordOptions
from hil.runners.replay import run_replay

DRIVE = "data/drives/rav4_comma2k19/rav4_following_60s.log"
# The peer's own experiment: its law, plant, step and length of run.
PATH_PLATOON = {
    "controller": {"law": "sliding", "q1": 0.4, "q3": 1.0, "q4": 0.0, "lam": 0.2, "gap": 5.0},
    "vehicle": {"kind": "lag", "tau": 0.5},
    "scenario": {"followers": 100, "duration": 60},
    "sensors.ideal": True,
}


def replay() -> tuple[float, float]:
    log, data = shared(DRIVE), shared("data")
    rig = hil.load_rig("rav4", files=[data])
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        assert run_replay(rig, log, RecordOptions(Path(out))).passed
        middle = time.perf_counter()
    dbcs = {bus.channel: cantools.database.load_file(bus.dbc[0]) for bus in rig.buses.values()}
    known = {(channel, m.frame_id): m for channel, dbc in dbcs.items() for m in dbc.messages}
    loaded = time.perf_counter()
    for frame in can.LogReader(log):
        if message := known.get((frame.channel, frame.arbitration_id)):
            message.decode(frame.data, allow_truncated=True)
    return middle - began, time.perf_counter() - loaded


def _sumo() -> float:
    if not importlib.util.find_spec("libsumo"):
        raise Unavailable("libsumo")
    printed = subprocess.check_output([sys.executable, shared("peers/sumo_peer.py")], text=True)
    return json.loads(printed.splitlines()[-1])["vehicle_steps_per_s"]["loop_wall"] / 1e6


def hundred_cars(overrides: dict[str, object] | None = None) -> tuple[float, float]:
    rig = hil.load_rig("default", PATH_PLATOON | (overrides or {}))
    began = time.perf_counter()
    hil.simulate(rig, level="model")
    return 100 * 6000 / (time.perf_counter() - began) / 1e6, _sumo()


def hundred_powertrains() -> tuple[float, float]:
    return hundred_cars({"vehicle": {"kind": "powertrain"}})


def sim_speed() -> tuple[float, float]:
    """Simulated seconds in each second of the whole command, now and in the first release."""
    release = runpy.run_path(str(Path(__file__).parents[1] / "compare_release.py"))
    tree = release["check_out"](release["FIRST_RELEASE"])
    compileall.compile_dir(tree, quiet=2)
    duration = 40
    command = HIL, "sim", "default", "--duration", duration
    return duration / cost(*command)[0], duration / cost(*command, tree=tree)[0]


def several_rigs() -> tuple[float, float]:
    """Seconds for eight rigs on all cores, and on one."""
    command = HIL, "sim", *["default"] * 8
    return cost(*command)[0], cost("taskset", "-c", min(os.sched_getaffinity(0)), *command)[0]


def orders() -> tuple[float, float]:
    """The whole command, with its start-up and its table, on every core."""
    peer, rig = _sumo(), hil.load_rig("sweeps/orders")
    steps = 5040 * 7 * rig.scenario.duration * rig.loop.rate_hz
    return steps / cost(HIL, "sweep", "sweeps/orders")[0] / 1e6, peer


def _memory(seconds: float, *command: object) -> tuple[float, float]:
    long, short = (cost(HIL, *command, "--duration", s)[1] for s in (10 * seconds, seconds))
    return long, short


def memory_of_sim() -> tuple[float, float]:
    return _memory(30, "sim", "default", *settings({"scenario.followers": 1}))


def memory_of_model() -> tuple[float, float]:
    return _memory(30, "sim", "default", "--level", "model", *settings({"scenario.followers": 10}))


@cache
def _logs() -> tuple[tempfile.TemporaryDirectory[str], list[Path]]:
    folder = tempfile.TemporaryDirectory()
    runs = [
        hil.simulate(
            "default", {"scenario": {"followers": 1, "duration": s}}, out=f"{folder.name}/{s}"
        )
        for s in (300, 30)
    ]
    return folder, [run.path / "can.log" for run in runs]


def memory_of_replay() -> tuple[float, float]:
    long, short = (cost(HIL, "replay", "default", log)[1] for log in _logs()[1])
    return long, short


def start_up() -> tuple[float, float]:
    peer = "import sys; sys.modules['asammdf'] = None; import can, cantools"
    return cost(HIL, "check", "default")[0], cost(sys.executable, "-c", peer)[0]
