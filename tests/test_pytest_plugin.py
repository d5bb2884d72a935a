import json
import signal
import subprocess
import sys

import pytest

# pytester forgets what an inner session imports, which extension modules do not survive.
import hil.runners.bench
import hil.runners.lockstep
import hil.runners.model_level
import hil.runners.sim
import hil.scripting.fixtures
from hil.runners.targets import on_vcan
from wires import Terminal, eventually, serial_cable

pytest_plugins = ["pytester"]

RIG = "scenario = { followers = 1, duration = 0.3 }\nexpect.min_gap = 1\n"
PLAIN = "def test_plain(hil_run):\n    hil_run('rig.toml')\n"
FAULTY = "def test_faulty(hil_run):\n    hil_run('rig.toml', {'faults': [{'kind': 'flood'}]})\n"
SCRIPTED = """
def test_plain(hil_session):
    with hil_session("rig.toml", {"scenario.duration": 60}) as bench:
        bench.wait_until(lambda car: car["mode"] == "active", timeout=20)
        bench.set("controller.gap", 7)
        bench.advance(0.3)
        bench.inject({"kind": "drop", "target": "radar"})
        bench.wait_until(lambda car: car["mode"] == "stopping", timeout=1)
"""
# Only the way that it ran matters here, and a loaded machine may make a real-time run fail.
LENIENT = "def test_plain(hil_run):\n    hil_run('rig.toml', check=False)\n"


@pytest.fixture
def project(pytester, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p platoon_hil")  # the entry point's name

    def make(tests, rig=""):
        folder = pytester.mkdir("checks")
        (folder / "rig.toml").write_text(RIG + rig)
        (folder / "test_it.py").write_text(tests)
        return pytester

    return make


def slcan(channel, more=""):
    options = "options = { sleep_after_open = 0 }\nbitrate = 500000"
    return f'[bus.car]\ninterface = "slcan"\nchannel = "{channel}"\n{options}\n{more}'


def summary(pytester):
    return json.loads((pytester.path / "kept/test_plain-1/summary.json").read_text())


def test_loading_it_imports_nothing_heavy():
    program = "import sys, hil.pytest_plugin; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    ours = [name for name in loaded if name.startswith(("hil", "numpy", "pydantic", "can"))]
    assert sorted(ours) == ["hil", "hil.pytest_plugin"]


def test_a_failure_shows_the_expectation_and_the_folder(project):
    pytester = project("""
import hil, pytest
def test_passes(hil_run):
    first, second = hil_run("rig.toml", {"controller.gap": 9}), hil_run("rig.toml")
    assert (first.trace["range"][0], second.trace["range"][0]) == (9, 6)
    assert not hil_run("rig.toml", {"expect.min_gap": 50}, check=False).passed
    with pytest.raises(hil.HilError):
        hil_run("nowhere", check=False)
    with pytest.warns(hil.HilWarning, match="string unstable"):
        hil_run("rig.toml", {"controller.law": "autonomous"})
def test_unmet(hil_run):
    hil_run("rig.toml", {"expect.min_gap": 50})
def test_own_assertion(hil_run):
    assert not hil_run("rig.toml").passed
def test_typo(hil_run):
    hil_run("rig.toml", {"vehicle.mas": 1})
""")
    result = pytester.runpytest("--hil-out", "kept")
    result.assert_outcomes(passed=1, failed=3)
    result.stdout.fnmatch_lines(
        [
            "E*expect.min_gap: * for follower 1, expected at least 50",
            "E*run: *kept?test_unmet-1",
            "run: *kept?test_own_assertion-1",
            "*vehicle.mas: unknown key; did you mean 'mass'?",
        ]
    )


def test_a_session_fails_a_test_for_all_but_the_faults_that_it_provoked(project):
    pytester = project(
        SCRIPTED
        + """
def test_unmet(hil_session):
    with hil_session("rig.toml", {"expect.min_gap": 50}) as bench:
        bench.inject({"kind": "drop", "target": "radar"})
def test_unprovoked(hil_session):
    fault = {"kind": "drop", "target": "radar", "start": 0.1}
    with hil_session("rig.toml", {"faults": [fault]}) as bench:
        bench.advance(0.5)
def test_waits(hil_session):
    hil_session("rig.toml").wait_until(lambda car: car["speed"] < 1, timeout=0.1)
"""
    )
    result = pytester.runpytest("--hil-out=kept")
    result.assert_outcomes(passed=1, failed=3)
    lines = ["E*expect.min_gap*", "E*latched a fault: radar lost*", "E*speed = 24.*"]
    result.stdout.fnmatch_lines([*lines, "E*run: *kept?test_waits-1"])
    assert (pytester.path / "kept/test_waits-1/summary.json").exists()


def test_a_session_runs_in_lockstep_and_skips_the_model_level(project):
    pytester = project(SCRIPTED)
    pytester.runpytest("--hil-on=model").assert_outcomes(skipped=1)
    options = ["--hil-on=embedded", "--hil-lockstep", "--hil-out=kept"]
    pytester.runpytest(*options).assert_outcomes(passed=1)
    assert summary(pytester)["lockstep"]


@pytest.mark.slow
@pytest.mark.realtime
def test_on_hardware_a_session_tunes_but_skips_at_a_fault_and_stops_the_car(project, hil):
    with serial_cable() as (a, b):
        pytester = project(SCRIPTED, slcan(a, f'plant_channel = "{b}"'))
        car = hil.start("plant", pytester.path / "checks/rig.toml", "--duration=60", "--wait=60")
        result = pytester.runpytest("--hil-on=hardware", "--hil-arm", "--hil-out=kept")
        car.send_signal(signal.SIGINT)
        seen = car.communicate()[0]
    result.assert_outcomes(skipped=1)
    codes = [event["code"] for event in summary(pytester)["events"]]
    assert codes[-2:] == ["setting_changed", "run_ended"]
    assert "stopping: seen in its frames" in seen


def test_the_model_level_skips_faults_and_takes_settings(project):
    pytester = project(PLAIN + FAULTY)
    options = ["--hil-on=model", "--hil-out=kept", "--hil-set=controller.gap=20"]
    pytester.runpytest(*options).assert_outcomes(passed=1, skipped=1)
    assert summary(pytester)["level"] == "model"
    assert summary(pytester)["vehicles"][0]["min_gap"] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("target", ["vcan", "adapters", "hardware"])
def test_nothing_is_sent_without_the_arm_option(project, target):
    with Terminal() as adapter:
        result = project(PLAIN, slcan(adapter.path)).runpytest(f"--hil-on={target}")
        assert adapter.read() == b""
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*add --hil-arm*"])


def test_hardware_skips_a_fault_that_it_cannot_have(project):
    with Terminal() as adapter:
        pytester = project(FAULTY, slcan(adapter.path))
        result = pytester.runpytest("--hil-on=hardware", "--hil-arm", "-rs")
        assert adapter.read() == b""
    result.assert_outcomes(skipped=1)
    result.stdout.fnmatch_lines(["SKIPPED*test_it.py*faults: only the emulator*"])


def test_an_embedded_bus_does_not_pass_for_hardware(project):
    result = project(PLAIN).runpytest("--hil-on=hardware", "--hil-arm")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["*needs an adapter*"])


def test_tests_may_not_share_a_bus_in_parallel(project):
    result = project(PLAIN).runpytest("-p", "xdist", "-n2", "--hil-on=vcan", "--hil-arm")
    result.stderr.fnmatch_lines(["*leave out -n*"])


def test_vcan_replaces_every_adapter():
    buses = {"a": {"interface": "slcan", "options": {"x": 1}, "plant_channel": "y"}, "b": {}}
    moved = on_vcan(hil.load_rig("default", {"bus": buses})).buses.values()
    assert [(b.interface, b.channel, b.options, b.plant_channel) for b in moved] == [
        ("socketcan", "vcan0", {}, None),
        ("socketcan", "vcan1", {}, None),
    ]


def test_vcan_keeps_the_shipped_bindings_beside_another_dbc():
    bus = {"dbc": ["platoon.dbc", "benewake.dbc"], "shipped_bindings": True}
    moved = on_vcan(hil.load_rig("default", {"bus.car": bus, "scenario.duration": 0.1}))
    assert hil.simulate(moved).passed


@pytest.mark.realtime
def test_the_embedded_bench_leaves_the_rigs_adapter_alone(project):
    with Terminal() as adapter:
        pytester = project(LENIENT, slcan(adapter.path))
        pytester.runpytest("--hil-on=embedded", "--hil-out=kept").assert_outcomes(passed=1)
        assert adapter.read() == b""
    assert summary(pytester)["command"] == "bench"


def test_a_bench_over_two_adapters_in_lockstep(project):
    with serial_cable() as (a, b):
        pytester = project(PLAIN, slcan(a, f'plant_channel = "{b}"'))
        result = pytester.runpytest(
            "--hil-on=adapters", "--hil-arm", "--hil-lockstep", "--hil-out=kept"
        )
    result.assert_outcomes(passed=1)
    assert summary(pytester)["lockstep"]
    assert summary(pytester)["buses"]["car"]["received"] > 0


def test_hardware_cannot_run_in_lockstep(project):
    result = project(PLAIN).runpytest("--hil-on=hardware", "--hil-arm", "--hil-lockstep")
    result.stderr.fnmatch_lines(["*a real car cannot wait*"])


@pytest.mark.slow
@pytest.mark.realtime
def test_on_hardware_it_sends_and_an_interrupt_ends_the_session(project):
    with Terminal() as adapter:
        pytester = project(LENIENT + LENIENT.replace("plain", "next"), slcan(adapter.path))
        options = ["--hil-on=hardware", "--hil-arm", "--hil-out=kept"]
        command = [sys.executable, "-m", "pytest", *options, "--hil-set=scenario.duration=60"]
        with subprocess.Popen(command, cwd=pytester.path) as session:
            try:
                eventually(lambda: b"t" in adapter.read(quiet=0), patience=60)  # a frame
                session.send_signal(signal.SIGINT)
                eventually(lambda: (adapter.read(quiet=0), session.poll())[1], patience=30)
            finally:
                session.kill()
    assert session.returncode == pytest.ExitCode.INTERRUPTED
    assert (summary(pytester)["command"], summary(pytester)["armed"]) == ("run", True)
    assert not (pytester.path / "kept/test_next-1").exists()
