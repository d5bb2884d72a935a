"""The exported C, compiled strictly, against `hil replay` on the same log."""

import ctypes
import importlib.util
import json
import random
import shutil
import subprocess

import cantools
import numpy as np
import pytest

from hil.core.checksums import SCHEMES, make_checksum
from hil.core.errors import HilError
from hil.export.codec import checksum_call
from hil.export.project import export
from hil.rig.load import load_rig
from hil.rig.shipped import DBCS
from hil_controllers import laws
from in_process import cli

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hil.core.errors.HilWarning")]
TRACEABLE = sorted(set(laws()) - {"mpc"})
LAW = """
from collections import deque
from dataclasses import dataclass
import math
import numpy as np
from hil import Law, ops, param

@dataclass(frozen=True)
class Mine(Law):
    kp: float = param(0.4, "gain on the gap */")
    headway: float = param(1.2, "s")
    soft: float = param(2.0, "m")

    def start(self, s):
        return {"sum": 0.0, "rates": deque([s.range_rate] * 3, maxlen=3), "x": np.zeros(2)}

    def step(self, s, state):
        error = s.range - s.gap - self.headway * s.speed
        if self.soft > 0:
            error = self.soft * ops.tanh(error / self.soft)
        state["rates"].append(s.range_rate)
        state["x"] = 0.9 * state["x"] + 0.1 * np.array([error, sum(state["rates"]) / 3])
        state["sum"] = ops.where(s.saturated, state["sum"], state["sum"] + error * s.dt)
        # HERE
        return np.array([self.kp, 0.8]) @ state["x"] + 0.01 * ops.clip(state["sum"], -5, 5)
"""
OWN_DBC = """VERSION ""
BU_: CAR ECU
BO_ 2147558144 MOTION: 8 CAR
 SG_ Speed : 7|16@0+ (0.01,0) [0|300] "km/h" ECU
 SG_ Count : 51|4@0+ (1,0) [0|15] "" ECU
 SG_ Sum : 63|8@0+ (1,0) [0|255] "" ECU
BO_ 768 RADAR: 8 CAR
 SG_ Distance : 0|32@1- (1,0) [0|250] "m" ECU
 SG_ Rate : 35|13@0- (0.02,0) [-80|80] "m/s" ECU
BO_ 835 ACC: 6 ECU
 SG_ Crc : 0|8@1+ (1,0) [0|255] "" CAR
 SG_ Count : 8|4@1+ (1,0) [0|15] "" CAR
 SG_ On : 12|1@1+ (1,0) [0|1] "" CAR
 SG_ Request : 21|11@0+ (0.005,-7.22) [-7.22|3.005] "m/s2" CAR
SIG_VALTYPE_ 768 Distance : 1;
"""
OWN_RIG = """
[bus.can0]
dbc = "own.dbc"
[vehicle]
kind = "lag"
[safety]
emergency_decel = 7
[controller]
law = "mine.py:Mine"
[inputs]
speed = "MOTION.Speed"
range = "RADAR.Distance"
range_rate = "RADAR.Rate"
[outputs]
accel = { signal = "ACC.Request", idle = 3.01 }
enable = "ACC.On"
[messages.MOTION]
counter = "Count"
checksum = { signal = "Sum", scheme = "toyota" }
[messages.ACC]
counter = "Count"
checksum = { signal = "Crc", scheme = "e2e_p02", data_id = 7 }
"""


@pytest.fixture(autouse=True)
def folder(need, tmp_path, monkeypatch):
    need(shutil.which("make") and shutil.which("cc"), "make and cc")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def both(folder, rig, *settings, seconds=5, options=()):
    """The frames of the C, and those with the same identifiers from `hil replay`."""
    settings = [f"--set={one}" for one in ("scenario.followers=1", *settings)]
    cli("sim", rig, *settings, "--duration", seconds, "--out", "run")
    cli("replay", rig, "run/can.log", *settings, "--out", "replay")
    assert cli("export", rig, *settings, *options, "--out", "c").status == 0
    subprocess.run(["make", "-s", "-C", "c", "CFLAGS=-O0"], check=True)
    log = (folder / "run/can.log").read_text()
    done = subprocess.run("c/controller", input=log, text=True, capture_output=True, check=True)
    ours = done.stdout.splitlines()
    sent = {line.partition(" ")[2].partition("#")[0] for line in ours}
    lines = (folder / "replay/can.log").read_text().splitlines()
    assert len(ours) > 20 * seconds
    return ours, [line for line in lines if line.partition(" ")[2].partition("#")[0] in sent]


def modes(folder):
    return [
        event["mode"]
        for event in json.loads((folder / "replay/summary.json").read_text())["events"]
    ]


@pytest.mark.parametrize("law", TRACEABLE)
def test_each_law_gives_the_frames_of_the_bridge(folder, law):
    ours, theirs = both(
        folder, "default", f"controller.law={law}", "scenario.lead.start=0.5", seconds=3
    )
    assert ours == theirs
    assert "active" in modes(folder)


@pytest.mark.parametrize(
    ("rig", "settings"),
    [
        ("realistic", []),
        ("default", ["vehicle.kind=electric"]),
        ("default", ["inputs.range_rate=false", "inputs.gear=false", "scenario.grade=0.04"]),
    ],
)
def test_other_cars_and_sensors_give_the_frames_of_the_bridge(folder, rig, settings):
    ours, theirs = both(folder, rig, "scenario.lead.start=0.5", *settings)
    assert ours == theirs


def test_through_fallback_override_and_a_stop_on_stale_inputs_the_frames_are_the_same(folder):
    faults = [
        '{kind="drop",target="v2v",start=1,duration=0.6}',
        '{kind="driver_throttle",start=2,duration=0.3}',
        '{kind="corrupt",target="radar",start=3}',
    ]
    settings = f"faults=[{','.join(faults)}]", "scenario.speed=5"
    ours, theirs = both(folder, "default", *settings, seconds=8)
    assert ours == theirs
    assert {"fallback", "override", "stopping", "fault"} <= set(modes(folder))


def test_a_users_law_on_a_users_dbc_gives_the_frames_of_the_bridge(folder):
    for name, text in {"mine.py": LAW, "own.dbc": OWN_DBC, "own.toml": OWN_RIG}.items():
        (folder / name).write_text(text)
    ours, theirs = both(folder, "own.toml", "scenario.lead.start=0.5")
    assert ours == theirs
    assert "active" in modes(folder)
    header = (folder / "c/law.h").read_text()
    assert "real kp;" in header
    assert "soft = 2.0" in header  # the Python branches on it
    assert "const real error = " in (folder / "c/law.c").read_text()


def test_in_floats_the_commands_stay_within_the_stated_bound(folder):
    command = cantools.database.load_file(DBCS / "platoon.dbc").get_message_by_name(
        "POWERTRAIN_COMMAND"
    )

    def pedals(lines):
        frames = (line.split()[2].split("#") for line in lines)
        rows = [
            command.decode(bytes.fromhex(d)) for id, d in frames if int(id, 16) == command.frame_id
        ]
        return np.array([(row["Throttle"], row["BrakeTorque"]) for row in rows])

    ours, theirs = map(pedals, both(folder, "default", seconds=20, options=["--float"]))
    assert (theirs.max(axis=0) > (5, 100)).all()
    assert (np.abs(ours - theirs).max(axis=0) <= (0.0101, 0.2501)).all()


@pytest.mark.parametrize(
    "line",
    ["error = 0.0 if s.range < 3 else error", "error = max(error, 0.0)", "error = math.sin(error)"],
)
def test_a_law_that_cannot_be_traced_is_refused_with_its_line(folder, line):
    (folder / "mine.py").write_text(LAW.replace("# HERE", line))
    number = LAW.splitlines().index("        # HERE") + 1
    with pytest.raises(HilError, match=f"mine.py:{number}: .*ops"):
        cli("export", "default", "--set", "controller.law=mine.py:Mine", "--out", "c")
    assert not (folder / "c").exists()


def test_a_solver_is_refused():
    with pytest.raises(HilError, match=r"cannot be exported: .*mpc\.py:\d+"):
        export(load_rig("default", {"controller.law": "mpc"}))


def test_every_checksum_agrees_with_python(folder):
    cli("export", "default", "--out", "c")
    generator, cases, text = random.Random(1), [], '#include "codec.h"\n'
    for number, (name, scheme) in enumerate(SCHEMES.items()):
        at = 0 if scheme.takes_data_id else 7
        data_id = (0x5A if name == "e2e_p02" else 0x1234) if scheme.takes_data_id else None
        call = checksum_call(name, "&f", at, data_id, False, True)
        text += f"int f{number}(uint32_t id, const char *data) {{ struct controller_frame f = "
        text += f"{{.id = id, .length = 8}}; memcpy(f.data, data, 8); return {call}; }}\n"
        cases.append((name, at, data_id))
    (folder / "c/sums.c").write_text(text)
    subprocess.run(["cc", "-shared", "-fPIC", "c/sums.c", "-o", "sums.so"], check=True)
    library = ctypes.CDLL(str(folder / "sums.so"))
    for number, (name, at, data_id) in enumerate(cases):
        for id in (0x1D2, 0xC040B2A) * 20:
            data = generator.randbytes(8)
            wanted = make_checksum(name, id, at, data_id, upper=True)(data)
            assert library[f"f{number}"](id, data) == wanted, name


def test_the_fmu_is_valid_and_steps_like_the_law(need):
    need(importlib.util.find_spec("fmpy"), "fmpy")
    from fmpy import simulate_fmu
    from fmpy.validation import validate_fmu

    from hil_controllers.steady import cruising

    cli("export", "default", "--set", "controller.law=ploeg", "--fmu", "--out", "c")
    assert validate_fmu("c/law.fmu") == []
    law = load_rig("default", {"controller.law": "ploeg"}).ego.law
    s = cruising(law, 1, 20.0)
    s.range, s.lead_accel = s.range + 1, 0.5
    start = {name: getattr(s, name) for name in ("range", "speed", "lead_accel", "gap")}
    result = simulate_fmu("c/law.fmu", stop_time=1, output_interval=0.01, start_values=start)
    state = law.start(s)
    wanted = [law.step(s, state) for _ in range(100)]
    assert wanted[-1] > 0.1
    assert list(result["request"][1:101]) == pytest.approx(wanted, abs=1e-12)


def test_after_each_kind_of_fault_the_frames_are_the_same(folder):
    cli("export", "default", "--out", "c")
    subprocess.run(["make", "-s", "-C", "c", "CFLAGS=-O0"], check=True)
    faults = [
        f'kind="{kind}",target="{target}"'
        for kind in ("drop", "corrupt", "stuck_counter", "freeze")
        for target in ("radar", "speed", "v2v", "POWERTRAIN_STATE")
    ]
    for n, fault in enumerate([*faults, 'kind="driver_brake"', 'kind="driver_throttle"']):
        settings = f"--set=faults=[{{{fault},start=1,duration=1.5}}]", "--set=scenario.lead.start=0"
        cli("sim", "default", *settings, "--set=scenario.followers=1", "--duration=4", f"--out={n}")
        cli("replay", "default", f"{n}/can.log", f"--out={n}-replay")
        log = (folder / f"{n}/can.log").read_text()
        ours = subprocess.check_output("c/controller", input=log, text=True).splitlines()
        theirs = set((folder / f"{n}-replay/can.log").read_text().splitlines())
        assert len(ours) > 400
        assert [line for line in ours if line not in theirs] == [], fault


def test_the_drivers_buttons_give_the_frames_of_the_bridge(folder):
    bound = "inputs.engage_button={}", "inputs.cancel_button={}", "inputs.engage=false"
    cancel = 'faults=[{kind="cancel_button",start=1,duration=0.1}]'
    ours, theirs = both(folder, "default", *bound, "safety.engage=manual", cancel, seconds=2)
    assert ours == theirs
    assert modes(folder)[-2:] == ["active", "standby"]
