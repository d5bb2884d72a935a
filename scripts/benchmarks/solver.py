"""The time of one step of `mpc`, against the 1 ms that it may take."""

from time import perf_counter

import numpy as np

import hil
from hil_controllers import laws

BUDGET = 1000.0  # µs
# A cut-in and then hard braking, with no guard, so that many steps meet the law's limits.
SCENARIO = {
    "followers": 1,
    "duration": 20.0,
    "lead": {"kind": "brake", "start": 8.0, "decel": 4.0},
    "cut_in": {"start": 1.0, "gap": 12.0, "speed": 20.0, "duration": 3.0},
}


def mpc_step() -> tuple[float, float]:
    """The whole step in closed loop: setting the problem up, and solving it."""
    times = []

    class Timed(laws()["mpc"]):
        def step(self, s, state):
            began = perf_counter()
            request = super().step(s, state)
            times.append(perf_counter() - began)
            return request

    keys = {"controller.law": Timed, "scenario": SCENARIO, "safety.guard": False}
    rig = hil.load_rig("default", keys)
    assert hil.simulate(rig).passed
    steps = round(SCENARIO["duration"] / rig.dt)  # those before them are the checks of the rig
    return 1e6 * float(np.percentile(times[-steps:], 99)), BUDGET
