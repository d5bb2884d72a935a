import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("campaign", "runs"), [("fault", 48), ("healthy", 36)])
def test_a_few_dozen_runs_of_each_campaign(campaign, runs):
    script = Path(__file__).parents[2] / "scripts" / f"{campaign}_campaign.py"
    done = subprocess.run([sys.executable, script, str(runs)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sum(int(line.split()[0]) for line in done.stdout.splitlines()) == runs
