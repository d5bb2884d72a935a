import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.mark.slow
@pytest.mark.parametrize(("campaign", "runs"), [("fault", 48), ("healthy", 36)])
def test_a_few_dozen_runs_of_each_campaign(campaign, runs):
    script = SCRIPTS / f"{campaign}_campaign.py"
    done = subprocess.run([sys.executable, script, str(runs)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sum(int(line.split()[0]) for line in done.stdout.splitlines()) == runs


@pytest.mark.parametrize(
    ("change", "acceptable", "verdict"),
    [
        ({}, True, "no fault and no contact"),
        ({"safety.guard": False}, False, "contact at"),
        ({"vehicle.delay": 0.5}, True, "unavoidable"),
        ({"faults": [{"kind": "drop", "target": "radar", "start": 0.2}]}, False, "stopped at"),
        ({"scenario.duration": 5}, False, "left standing"),
    ],
    ids=str,
)
def test_the_judge_of_a_healthy_drive_can_give_each_verdict(
    monkeypatch, change, acceptable, verdict
):
    monkeypatch.syspath_prepend(SCRIPTS)
    from healthy_campaign import judge

    lead = {"kind": "brake", "start": 0.5, "decel": 7}
    case = {"scenario.followers": 1, "scenario.duration": 3.5, "scenario.lead": lead}
    passed, what = judge(case | change)
    assert (passed, verdict in what) == (acceptable, True), what
