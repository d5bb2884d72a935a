"""The example ECU: its logic on the simulated clock, and the whole of it on a Cortex-M3."""

import ctypes
import json
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import can
import cantools
import numpy as np
import pytest
from scipy.signal import lfilter

from hil.bridge.tick import Bridge
from hil.core.frame import Frame
from hil.plant.emulator import Emulator
from hil.record.run import load_run
from hil.rig.load import load_rig
from hil.rig.shipped import DBCS, RIGS
from in_process import cli

pytestmark = pytest.mark.slow
COMMAND = cantools.database.load_file(DBCS / "platoon.dbc").get_message_by_name(
    "POWERTRAIN_COMMAND"
)


@pytest.fixture(scope="module")
def make(need, tmp_path_factory):
    builds = tmp_path_factory.mktemp("firmware")

    def run(target, compiler, main=RIGS / "firmware" / "main.c", law="sliding", option=""):
        build = builds / f"{main.stem}-{law}{'-changed' * bool(option)}"
        need(shutil.which("make") and shutil.which(compiler), f"make and {compiler}")
        before = sorted((RIGS / "firmware").iterdir())
        command = ["make", "-C", RIGS / "firmware", f"BUILD={build}", f"PYTHON={sys.executable}"]
        command.append(f"EXPORT=--set=controller.law={law} {option}")
        if (target, law) != ("ecu.elf", "sliding"):  # only the shipped firmware is worth the time
            command.append("OPTIMIZE=-O0")
        subprocess.run([*command, "-s", f"MAIN={main}", build / target], check=True)
        assert sorted((RIGS / "firmware").iterdir()) == before
        return build / target

    return run


class CFrame(ctypes.Structure):
    _fields_ = (("id", ctypes.c_uint16), ("data", ctypes.c_uint8 * 8))


@pytest.fixture
def ecu(make):
    """One tick of the C code, compiled for this machine. Its clock wraps after a second."""
    library = ctypes.CDLL(make("ecu.so", "cc"))
    library.ecu_reset()

    def tick(now, frames):
        milliseconds, out = ctypes.c_uint32(round(now * 1000) - 1000), (CFrame * 8)()
        for frame in frames:
            if len(frame.data) == 8:
                library.ecu_receive(ctypes.byref(CFrame(frame.id, (*frame.data,))), milliseconds)
        count = library.ecu_tick(milliseconds, out)
        return [Frame(now, "can0", frame.id, bytes(frame.data)) for frame in out[:count]]

    return tick


def assert_same_to_the_last_bit(theirs, ours):
    assert ours[:, 1].max() > 5
    assert ours[:, 2].max() > 100
    assert (theirs == ours).all()


def pedals(payloads):
    """Rows of enable, degrees and N·m."""
    decoded = map(COMMAND.decode, payloads)
    return np.array([(d["Enable"], d["Throttle"], d["BrakeTorque"]) for d in decoded])


def drive(ecu, seconds, settings):
    """The ECU drives, and the bridge watches the same frames. Gives the car and both's commands."""
    rig = load_rig("firmware/ecu", {"scenario.followers": 1} | settings)
    emulator = Emulator(rig, external=True)
    bridge = Bridge(rig, rig.ego, emulator.bindings, in_control=False)
    sent, theirs, ours, modes = [], [], [], []
    for tick in range(seconds * 100):
        frames = emulator.tick(tick / 100, sent)
        sent = ecu(tick / 100, frames)
        theirs.append(sent[0].data)
        ours += [f.data for f in bridge.tick(tick / 100, frames) if f.id == COMMAND.frame_id]
        modes.append(emulator.rows[0][0][2])
    counts = emulator.ego.decoder.counts()["POWERTRAIN_COMMAND"]
    assert (counts["bad_checksum"], counts["repeated"]) == (0, 0)
    return emulator.ego.dynamics, modes, pedals(theirs), pedals(ours)


@pytest.mark.parametrize(
    "scenario",
    [
        {"lead": {"start": 1}},
        {"lead": {"start": 1}, "grade": 0.04},
        {"lead": {"kind": "brake", "start": 1, "decel": 2, "to_speed": 3}},  # through every gear
    ],
)
def test_on_the_same_frames_its_commands_are_the_bridges_to_the_last_bit(ecu, scenario):
    _, _, theirs, ours = drive(ecu, 14, {"sensors.ideal": True, "scenario": scenario})
    assert_same_to_the_last_bit(theirs, ours)


@pytest.mark.parametrize("target", ["radar", "speed", "DRIVER"])
@pytest.mark.parametrize("kind", ["drop", "corrupt", "stuck_counter"])
def test_it_stops_and_stays_stopped_after_a_bad_input(ecu, kind, target):
    fault = {"kind": kind, "target": target, "start": 1, "duration": 0.5}
    scenario = {"speed": 5, "lead": {"kind": "constant"}}
    car, modes, commands, _ = drive(ecu, 5, {"scenario": scenario, "faults": [fault]})
    assert 110 < modes.index("stopping") < 130
    assert not commands[130:, 1].any()
    assert (modes[-1], car.speed) == ("fault", 0)


def test_the_car_behind_hears_that_it_has_left_the_formation(ecu):
    fault = {"kind": "drop", "target": "radar", "start": 0.5, "vehicle": 1}
    emulator = Emulator(load_rig("firmware/ecu", {"faults": [fault]}), external=True)
    sent, modes = [], []
    for tick in range(150):
        sent = ecu(tick / 100, emulator.tick(tick / 100, sent))
        modes.append(emulator.bridges[2].supervisor.mode)
    assert (modes[45], modes[-1]) == ("active", "fallback")


def test_it_yields_to_the_drivers_throttle_for_a_while_and_to_the_brake_for_good(ecu):
    faults = [
        {"kind": "driver_throttle", "start": 1, "duration": 0.3},
        {"kind": "driver_brake", "start": 2, "duration": 0.3},
    ]
    _, modes, commands, _ = drive(ecu, 3, {"faults": faults})
    assert [modes[n] for n in (90, 120, 190, 220, 290)] == [
        *("active", "override", "active", "standby", "standby")
    ]
    assert not commands[110:125].any()
    assert not commands[210:].any()


@contextmanager
def cortex_m(elf):
    """Yields the name of its serial port."""
    # Its UART takes two thread switches for each byte, and falls behind on a crowded machine.
    command = ["nice", "-n", "-15", "qemu-system-arm", "-M", "mps2-an385", "-nic", "none"]
    command += ["-display", "none", "-monitor", "none", "-serial", "pty", "-kernel", elf]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        try:
            yield re.search(r"/dev/\S+", qemu.stdout.readline().decode())[0]
        finally:
            qemu.kill()


def test_on_a_cortex_m_too_its_commands_are_the_bridges_to_the_last_bit(make, need):
    need(shutil.which("qemu-system-arm"), "qemu-system-arm")
    elf = make("ecu.elf", "arm-none-eabi-gcc", RIGS / "firmware" / "lockstep.c")
    with cortex_m(elf) as port, can.Bus(port, "slcan", sleep_after_open=0) as bus:

        def tick(now, frames):
            bus.serialPortOrig.write(b"t12\xff\rt1008" + b"0" * 40 + b"\r")  # damaged lines
            for frame in [
                *frames,
                Frame(now, "can0", 0x7FA, round(now * 1e6).to_bytes(8, "little")),
            ]:
                bus.send(
                    can.Message(arbitration_id=frame.id, is_extended_id=False, data=frame.data)
                )
            answers = []
            while (message := bus.recv(20)).arbitration_id != 0x7FB:
                answers.append(Frame(now, "can0", message.arbitration_id, bytes(message.data)))
            return answers

        lead = {"start": 0.2, "period": 3}
        _, _, theirs, ours = drive(tick, 3, {"sensors.ideal": True, "scenario.lead": lead})
    assert_same_to_the_last_bit(theirs, ours)


@pytest.mark.parametrize("law", ["acc", "ploeg"])
def test_on_a_cortex_m_other_laws_drive_the_plant_as_the_bridge_would(make, need, tmp_path, law):
    need(shutil.which("qemu-system-arm"), "qemu-system-arm")
    elf = make("ecu.elf", "arm-none-eabi-gcc", RIGS / "firmware" / "lockstep.c", law)
    settings = f"--set=controller.law={law}", "--set=scenario.lead.start=0.2"
    with cortex_m(elf) as port:
        options = "--lockstep", f"--set=bus.can0.channel={port}", "--duration", 3
        done = cli("plant", "firmware/ecu", *settings, *options, "--out", tmp_path / "ecu")
    assert done.status == 0, done.out
    assert load_run(tmp_path / "ecu").vehicle(1)["accel"].min() < -0.3
    cli("replay", "firmware/ecu", tmp_path / "ecu/can.log", *settings, "--out", tmp_path / "bridge")
    theirs, ours = (commands_in(tmp_path / name / "can.log")[1] for name in ("ecu", "bridge"))
    assert len(theirs) > 290
    assert (theirs[:290] == ours[:290]).all()


def test_on_a_cortex_m_in_lockstep_two_runs_are_the_same(make, need, tmp_path):
    need(shutil.which("qemu-system-arm"), "qemu-system-arm")
    with cortex_m(make("ecu.elf", "arm-none-eabi-gcc", RIGS / "firmware" / "lockstep.c")) as port:
        options = "--lockstep", f"--set=bus.can0.channel={port}", "--duration", 3
        for name in "ab":
            done = cli("plant", "firmware/ecu", *options, "--out", tmp_path / name)
            assert done.status == 0, done.out
    assert (tmp_path / "a/can.log").read_text() == (tmp_path / "b/can.log").read_text()
    assert load_run(tmp_path / "a").vehicle(1)["accel"].min() < -0.5


def commands_in(log):
    messages = list(can.LogReader(log))
    commands = [m for m in messages if m.arbitration_id == COMMAND.frame_id]
    times = np.array([m.timestamp - messages[0].timestamp for m in commands])
    return times, pedals(bytes(m.data) for m in commands)


@pytest.mark.realtime
def test_on_a_cortex_m_it_drives_the_plant_as_the_bridge_would(make, need, hil, tmp_path):
    need(shutil.which("qemu-system-arm"), "qemu-system-arm")
    # A replay's commands do not move the car, so its loop on acceleration would keep any
    # difference of the first moments as an offset. The tests in lockstep compare that loop.
    open_loop = "--set=vehicle.accel_feedback=false"
    elf = make("ecu.elf", "arm-none-eabi-gcc", option=open_loop)
    for _ in range(3):
        shutil.rmtree(tmp_path / "ecu", ignore_errors=True)
        with cortex_m(elf) as port:
            channel = f"--set=bus.can0.channel={port}"
            result = hil("plant", "firmware/ecu", "--wait", 20, channel, "--out", "ecu", "--json")
        # If the host pauses QEMU, the ECU rightly stops the car. Only such a run is repeated.
        longest_pause = np.diff(commands_in(tmp_path / "ecu" / "can.log")[0]).max()
        if result.returncode == 0 or longest_pause < 0.08:
            break
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["failures"]) == (0, [])
    assert summary["expectations"]
    assert summary["messages"]["POWERTRAIN_COMMAND"]["bad_checksum"] == 0
    assert load_run(tmp_path / "ecu").vehicle(1)["speed"].min() < 21

    hil("replay", "firmware/ecu", "ecu/can.log", open_loop, "--out", "bridge")
    times, theirs = commands_in(tmp_path / "ecu" / "can.log")
    ticks, ours = commands_in(tmp_path / "bridge" / "can.log")
    # The two tick at different moments, and T_bc leaps with each noisy reading. So compare what
    # the commands would do behind a lag of 0.15 s, and by the median, which one stall cannot move.
    keep = np.exp(-0.01 / 0.15)
    for pedal in (1, 2):
        difference = np.interp(ticks, times, theirs[:, pedal]) - ours[:, pedal]
        felt = np.abs(lfilter([1 - keep], [1, -keep], difference))[ours[:, pedal] > 0]
        print(f"median {np.median(felt):.2f}, of a peak of {ours[:, pedal].max():.0f}")
        assert np.median(felt) < 0.05 * ours[:, pedal].max()
