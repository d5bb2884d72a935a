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

from exporting import write_own
from hil.core.checksums import SCHEMES, make_checksum
from hil.export.codec import checksum_call
from hil.rig.load import load_rig
from hil.rig.shipped import DBCS
from hil_controllers import laws
from in_process import cli

pytestmark = pytest.mark.filterwarnings("ignore::hil.core.errors.HilWarning")
SLOW = pytest.mark.slow
OTHER_LAWS = sorted(set(laws()) - {"mpc", "sliding"})


@pytest.fixture(autouse=True)
def folder(need, tmp_path, monkeypatch):
    need(shutil.which("make") and shutil.which("cc"), "make and cc")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def build(into, *arguments):
    assert cli("export", *arguments, "--out", into).status == 0
    subprocess.run(["make", "-s", "-C", into, "CFLAGS=-O0"], check=True)
    return into


@pytest.fixture(scope="module")
def default(need, tmp_path_factory):
    """One build of the default rig, for the tests that change only the scenario."""
    need(shutil.which("make") and shutil.which("cc"), "make and cc")
    return build(tmp_path_factory.mktemp("default"), "default", "--set=scenario.followers=1")


def both(folder, rig, *settings, seconds=5, options=(), built=None):
    """The frames of the C, and those with the same identifiers from `hil replay`."""
    settings = [f"--set={one}" for one in ("scenario.followers=1", *settings)]
    cli("sim", rig, *settings, "--duration", seconds, "--out", "run")
    cli("replay", rig, "run/can.log", *settings, "--out", "replay")
    built = built or build(folder / "c", rig, *settings, *options)
    log = (folder / "run/can.log").read_text()
    ours = subprocess.check_output(built / "controller", input=log, text=True).splitlines()
    sent = {line.partition(" ")[2].partition("#")[0] for line in ours}
    lines = (folder / "replay/can.log").read_text().splitlines()
    assert len(ours) > 20 * seconds
    return ours, [line for line in lines if line.partition(" ")[2].partition("#")[0] in sent]


def modes(folder):
    return [
        event["mode"]
        for event in json.loads((folder / "replay/summary.json").read_text())["events"]
    ]


def test_the_default_rig_gives_the_frames_of_the_bridge(folder, default):
    """Not marked slow, so that a change to a stage that breaks its translation is seen at once."""
    ours, theirs = both(folder, "default", "scenario.lead.start=0.5", seconds=3, built=default)
    assert ours == theirs
    assert "active" in modes(folder)


@SLOW
@pytest.mark.parametrize("law", OTHER_LAWS)
def test_each_other_law_gives_the_frames_of_the_bridge(folder, law):
    settings = f"controller.law={law}", "scenario.lead.start=0.5"
    ours, theirs = both(folder, "default", *settings, seconds=3)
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
@SLOW
def test_other_cars_and_sensors_give_the_frames_of_the_bridge(folder, rig, settings):
    ours, theirs = both(folder, rig, "scenario.lead.start=0.5", *settings)
    assert ours == theirs


@SLOW
def test_through_fallback_override_and_a_stop_on_stale_inputs_the_frames_are_the_same(
    folder, default
):
    faults = [
        '{kind="drop",target="v2v",start=1,duration=0.6}',
        '{kind="driver_throttle",start=2,duration=0.3}',
        '{kind="corrupt",target="radar",start=3}',
    ]
    settings = f"faults=[{','.join(faults)}]", "scenario.speed=5"
    ours, theirs = both(folder, "default", *settings, seconds=8, built=default)
    assert ours == theirs
    assert {"fallback", "override", "stopping", "fault"} <= set(modes(folder))


@SLOW
def test_a_users_law_on_a_users_dbc_gives_the_frames_of_the_bridge(folder):
    ours, theirs = both(folder, write_own(folder), "scenario.lead.start=0.5")
    assert ours == theirs
    assert "active" in modes(folder)
    assert {line[-2:] for line in ours if " 00000064#" in line} == {"00", "80"}  # its lamp
    header = (folder / "c/law.h").read_text("utf-8")
    for name in ("kp", "double_", "EOF_", "Delta", "delta"):
        assert f"real {name};" in header
    assert "soft = 2.0" in header  # the Python branches on it
    assert "const real error = " in (folder / "c/law.c").read_text()


@SLOW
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


@SLOW
def test_every_checksum_agrees_with_python(folder, default):
    generator, cases, text = random.Random(1), [], '#include "codec.h"\n'
    for number, (name, scheme) in enumerate(SCHEMES.items()):
        at = 0 if scheme.takes_data_id else 7
        data_id = (0x5A if name == "e2e_p02" else 0x1234) if scheme.takes_data_id else None
        call = checksum_call(name, "&f", at, data_id, False, True)
        text += f"int f{number}(uint32_t id, const char *data) {{ struct controller_frame f = "
        text += f"{{.id = id, .length = 8}}; memcpy(f.data, data, 8); return {call}; }}\n"
        cases.append((name, at, data_id))
    (folder / "sums.c").write_text(text)
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{default}", "sums.c", "-o", "sums.so"], check=True
    )
    library = ctypes.CDLL(str(folder / "sums.so"))
    for number, (name, at, data_id) in enumerate(cases):
        for id in (0x1D2, 0xC040B2A) * 20:
            data = generator.randbytes(8)
            wanted = make_checksum(name, id, at, data_id, upper=True)(data)
            assert library[f"f{number}"](id, data) == wanted, name


@SLOW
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


@SLOW
def test_after_each_kind_of_fault_the_frames_are_the_same(folder, default):
    faults = [
        f'kind="{kind}",target="{target}"'
        for kind in ("drop", "corrupt", "stuck_counter", "freeze")
        for target in ("radar", "speed", "v2v", "POWERTRAIN_STATE")
    ]
    for n, fault in enumerate([*faults, 'kind="driver_brake"', 'kind="driver_throttle"']):
        settings = f"--set=faults=[{{{fault},start=1,duration=1.5}}]", "--set=scenario.lead.start=0"
        cli("sim", "default", *settings, "--set=scenario.followers=1", "--duration=4", f"--out={n}")
        cli("replay", "default", f"{n}/can.log", "--set=scenario.followers=1", f"--out={n}-replay")
        log = (folder / f"{n}/can.log").read_text()
        ours = subprocess.check_output(default / "controller", input=log, text=True).splitlines()
        theirs = set((folder / f"{n}-replay/can.log").read_text().splitlines())
        assert len(ours) > 400
        assert [line for line in ours if line not in theirs] == [], fault


@SLOW
def test_the_drivers_buttons_give_the_frames_of_the_bridge(folder):
    bound = "inputs.engage_button={}", "inputs.cancel_button={}", "inputs.engage=false"
    cancel = 'faults=[{kind="cancel_button",start=1,duration=0.1}]'
    ours, theirs = both(folder, "default", *bound, "safety.engage=manual", cancel, seconds=2)
    assert ours == theirs
    assert modes(folder)[-2:] == ["active", "standby"]
