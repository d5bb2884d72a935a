import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_few_dozen_runs_with_random_faults():
    script = Path(__file__).parents[2] / "scripts" / "fault_campaign.py"
    done = subprocess.run([sys.executable, script, "48"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sum(int(line.split()[0]) for line in done.stdout.splitlines()) == 48
