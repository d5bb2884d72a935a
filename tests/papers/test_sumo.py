import csv
import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from hil import simulate

PEER = Path(__file__).parents[3] / "shared" / "peers" / "sumo_peer.py"


@pytest.mark.slow
def test_sliding_matches_sumos_path_controller_behind_the_same_leader(need, tmp_path):
    need(find_spec("libsumo"), "libsumo")
    need(PEER.is_file(), "the SUMO platoon in ../shared/peers")
    command = [sys.executable, PEER, "--share", "measured", "--csv", tmp_path / "sumo.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    sumo = json.loads(done.stdout.splitlines()[-1])["peak_gap_error_m"]
    with (tmp_path / "sumo.csv").open() as file:
        points = [[float(row["t_s"]), float(row["lead_mps"])] for row in csv.DictReader(file)]

    rig = {
        "controller": {"law": "sliding", "q1": 0.4, "q3": 1.0, "q4": 0.0, "lam": 0.2, "gap": 5.0},
        "vehicle": {"kind": "lag", "tau": 0.5},
        "scenario": {"followers": 7, "duration": 60.0},
        "scenario.lead": {"kind": "piecewise", "points": points},
        "sensors.ideal": True,
        "safety.enabled": False,
    }
    cars = simulate("default", rig, level="model").summary["vehicles"]
    ours = [car["peak_spacing_error"] for car in cars]
    assert ours == pytest.approx(sumo, rel=0.03)
