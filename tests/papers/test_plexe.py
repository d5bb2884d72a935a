"""`flatbed` and `consensus` against Plexe's own controllers, which libsumo runs."""

import math
from importlib.util import find_spec

import numpy as np
import pytest

from hil import simulate

CARS, DT, DURATION, SPEED, LENGTH = ["0", "1", "2", "3"], 0.01, 30.0, 100 / 3.6, 4.0
ROAD = """<net version="1.20">
<location netOffset="0,0" convBoundary="0,0,2000,0" origBoundary="0,0,2000,0" projParameter="!"/>
<edge id="e" from="a" to="b"><lane id="e_0" index="0" speed="60" length="2000" shape="0,0 2000,0"/></edge>
<junction id="a" type="dead_end" x="0" y="0" incLanes="" intLanes="" shape="0,1 0,-1"/>
<junction id="b" type="dead_end" x="2000" y="0" incLanes="e_0" intLanes="" shape="2000,-1 2000,1"/>
</net>"""  # noqa: E501
TYPE = f"""<vType id="t" carFollowModel="CC" laneChangeModel="LC2013_CC" lanesCount="1"
length="{LENGTH}" minGap="0" accel="9" decel="9" maxSpeed="99" speedFactor="2" speedDev="0"
sigma="0" tauEngine="0.5" ccAccel="1.5"/><route id="r" edges="e"/>"""
# Our table, SUMO's number for the controller, and the headway on the leader's speed.
LAWS = {
    "flatbed": ({"ka": 2.4, "kv": 0.6, "kp": 12.0, "h": 4.0, "gap": 5.0}, 6, 0.0),
    "consensus": (
        {"b": 1.8, "k_first": 0.46, "k_ahead": 0.86, "k_leader": 0.08, "headway": 0.8, "gap": 15.0},
        5,
        0.8,
    ),
}


def drive_in_sumo(folder, controller, gap):
    """The leader's speed and the three gaps on each step, in Plexe's sinusoidal example."""
    import libsumo as sumo

    def put(car, key, *values):
        sumo.vehicle.setParameter(car, f"carFollowModel.{key}", ":".join(map(str, values)))

    starts = "".join(
        f'<vehicle id="{car}" type="t" route="r" depart="0" departSpeed="{SPEED}" '
        f'departPos="{300 - n * (LENGTH + gap)}" insertionChecks="none"/>'
        for n, car in enumerate(CARS)
    )
    (folder / "net.xml").write_text(ROAD)
    (folder / "cars.xml").write_text(f"<routes>{TYPE}{starts}</routes>")
    options = ["--step-length", str(DT), "--no-step-log", "-X", "never", "--precision", "9"]
    sumo.start(["sumo", "-n", str(folder / "net.xml"), "-r", str(folder / "cars.xml"), *options])
    try:
        sumo.simulationStep()
        for n, car in enumerate(CARS):
            sumo.vehicle.setSpeedMode(car, 0)
            put(car, "ccac", controller if n else 1)
            put(car, "ccds", SPEED + 10 * bool(n))
            put(car, "ccvp", n)
            put(car, "ccps", len(CARS))
            if n:
                put(car, "ccaf", 1, CARS[0], CARS[n - 1])
        rows = []
        for step in range(round(DURATION / DT)):
            swing = math.sin(0.4 * math.pi * max(step // 10 / 10 - 5, 0))
            put(CARS[0], "ccds", SPEED + swing * 10 / 3.6)
            for n, car in enumerate(CARS):
                said = sumo.vehicle.getParameter(car, "carFollowModel.ccsa").split(":")
                v, a, u, x, y, time, *rest = said
                for other in CARS[1:]:
                    put(other, "ccvd", n, v, a, x, y, time, LENGTH, u, *rest)
            places = [sumo.vehicle.getLanePosition(car) for car in CARS]
            rows.append([sumo.vehicle.getSpeed(CARS[0]), *(-np.diff(places) - LENGTH)])
            sumo.simulationStep()
    finally:
        sumo.close()
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_the_gaps_are_those_of_sumo_behind_the_same_leader(need, tmp_path, name):
    need(find_spec("libsumo"), "libsumo")
    table, controller, headway = LAWS[name]
    rows = drive_in_sumo(tmp_path, controller, table["gap"] + headway * SPEED)
    lead, wanted = rows[:, 0], table["gap"] + headway * rows[:, 0]
    points = np.c_[DT * np.arange(len(lead)), lead]
    rig = {
        "controller": {"law": name, **table},
        "vehicle": {"kind": "lag", "tau": 0.5},
        "scenario": {"duration": DURATION, "lead": {"kind": "piecewise", "points": points}},
        "sensors.ideal": True,
        "safety.enabled": False,
    }
    run = simulate("default", rig, level="model", out=tmp_path / "run")
    ours = [abs(run.vehicle(n)["range"] - wanted).max() for n in (1, 2, 3)]
    sumos = abs(rows[:, 1:] - wanted[:, None]).max(axis=0)
    assert ours == pytest.approx(sumos, rel=0.03)
