"""The closed loop on a real kernel's vcan0, with can-utils as outside peers."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import can
import pytest

from wires import has_vcan

GUEST = Path(__file__).parents[2] / "scripts" / "vcan-guest"
COMMAND = 0x080
SCRIPT = """
set -eu
cd "$1"
python=$2
hil() { "$python" -m hil "$@" --set loop.spin=0 --set scenario.followers=1; }
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

candump -L vcan0 >dump.log & dump=$!
hil bench vcan --arm --duration 2.5 --set scenario.lead.start=0 --out bench
kill $dump

canplayer -l i -I bench/can.log &
hil check vcan --listen 1 --json >heard.json || test $? = 1
"""
# The guest has a virtual clock, so other tests may run beside it.
pytestmark = [pytest.mark.slow, *[pytest.mark.realtime] * has_vcan()]


def commands(log):
    return [bytes(m.data) for m in can.LogReader(log) if m.arbitration_id == COMMAND]


@pytest.fixture(scope="module")
def folder(need, tmp_path_factory):
    need(shutil.which("candump") and shutil.which("canplayer"), "can-utils")
    out = tmp_path_factory.mktemp("vcan")
    command = ["bash", "-c", SCRIPT, "-", out, sys.executable]
    if not has_vcan():
        need(shutil.which("qemu-system-x86_64"), "vcan0 or QEMU")
        # The guest cannot keep bytecode, and is slow to make it, so a rehearsal leaves it some.
        scratch = tmp_path_factory.mktemp("rehearsal")
        cached = ["env", "PYTHONDONTWRITEBYTECODE=", f"PYTHONPYCACHEPREFIX={scratch}"]
        rehearsal = ["-m", "hil", "bench", "vcan", "--embedded", "--duration", "0.1"]
        subprocess.run([*cached, sys.executable, *rehearsal], cwd=scratch, capture_output=True)
        command = [GUEST, *cached, *command]
    environment = os.environ | {"VCAN_GUEST_OUT": str(out), "VCAN_GUEST_ICOUNT": "1"}
    subprocess.run(command, env=environment, check=True, timeout=900)
    return out


def test_the_bench_passes_and_candump_saw_the_commands_that_it_logged(folder):
    summary = json.loads((folder / "bench" / "summary.json").read_text())
    assert summary["passed"]
    assert summary["vehicles"][0]["min_accel"] < -1
    logged = commands(folder / "bench" / "can.log")
    assert len(logged) > 240
    assert commands(folder / "dump.log") == logged


def test_canplayer_plays_the_log_and_the_bridge_hears_its_old_self_as_a_rival(folder):
    heard = json.loads((folder / "heard.json").read_text())["listen"]
    speed = heard["inputs"][0]
    assert 22 < speed["value"] < 24.6
    assert speed["rate_hz"] == pytest.approx(50, rel=0.35)  # the log ends in 0.3 s of commands
    assert not any(found["bad_checksum"] or found["malformed"] for found in heard["inputs"])
    assert heard["reason"] == "bus can0: another node sends POWERTRAIN_COMMAND"
