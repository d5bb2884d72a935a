import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from wires import has_vcan

ROOT = Path(__file__).parents[2]
GUEST = ROOT / "scripts" / "vcan-guest"
# python-can imports asammdf, and with it pandas, if it can: far too slow under emulation.
PYTEST = "import sys, pytest; sys.modules['asammdf'] = None; sys.exit(pytest.main())"
pytestmark = pytest.mark.slow


def test_the_socketcan_tests_pass_on_a_real_kernel(need, tmp_path):
    report = tmp_path / "report.xml"
    command = [sys.executable, "-c", PYTEST, "-q", "-p", "no:cacheprovider", "--noconftest"]
    command += ["--assert=plain", f"--junitxml={report}"]
    command += ["tests/buses/test_socketcan.py", "tests/buses/test_transports.py"]
    command += ["tests/runners/test_lockstep.py", "-k"]
    command = ["env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", *command]
    if has_vcan():
        command = [*command, "socketcan and not TestAsRoot"]
    else:
        need(shutil.which("qemu-system-x86_64"), "vcan0 or QEMU")
        command = [GUEST, *command, "socketcan"]
    environment = os.environ | {"VCAN_GUEST_OUT": str(tmp_path)}
    assert subprocess.run(command, cwd=ROOT, env=environment).returncode == 0
    totals = ElementTree.parse(report).find("testsuite").attrib
    assert int(totals["tests"]) >= 18
    assert totals["skipped"] == "0"


def test_the_guest_passes_on_arguments_and_status_and_has_no_network(need):
    need(shutil.which("qemu-system-x86_64"), "QEMU")
    script = 'echo "$1" $(ls /sys/class/net); test -w . || exit 7'
    result = subprocess.run([GUEST, "sh", "-c", script, "-", "it's $x"], capture_output=True)
    assert (result.returncode, result.stdout) == (7, b"it's $x lo vcan0\n")
