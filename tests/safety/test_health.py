"""`[health]`, manual engagement and the dead man's switch, on the shipped DBC."""

import pytest

from hil import HilError, load_rig, simulate
from hil.core.frame import Frame
from hil.runners.check import check_rig
from rigging import STEADY, Rigging

DBC = """VERSION ""
BO_ 1792 STATUS: 2 X
 SG_ State : 0|8@1+ (1,0) [0|2] "" X
 SG_ On : 8|1@1+ (1,0) [0|1] "" X
 SG_ AlsoOn : 9|1@1+ (1,0) [0|1] "" X
VAL_ 1792 State 1 "ok" 2 "init" 3 "fault";
"""
BINDINGS = {
    "inputs": {
        "speed": "EGO_MOTION.Speed",
        "range": {"signal": "RADAR_FRONT.Range", "valid": "Valid"},
        "range_rate": "RADAR_FRONT.RangeRate",
    },
    "outputs": {"accel": "ACCEL_COMMAND.Accel", "enable": "ACCEL_COMMAND.Enable"},
    "controller.law": "aicc",
    "vehicle.kind": "lag",
}


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "status.dbc").write_text(DBC)
    bus = {"bus.can0.dbc": ["platoon.dbc", str(tmp_path / "status.dbc")]}

    def with_health(**entry):
        usual = {"signal": "STATUS.State", "ok": [1, 2], "of": "radar"}
        return BINDINGS | bus | {"health.mine": usual | entry}

    return with_health


def status(text):
    """Replaces the status frames with these bytes, or drops them."""
    new = [Frame(0, "can0", 0x700, bytes.fromhex(text))] if text else []
    return lambda frames: [
        out._replace(time=frame.time)
        for frame in frames
        for out in (new if frame.id == 0x700 else [frame])
    ]


def codes(rigging):
    return [fault.code for fault in rigging.bridge.supervisor.faults]


@pytest.mark.parametrize("part", ["radar", "speed", "actuators"])
@pytest.mark.parametrize(("payload", "within"), [("0300", 0.02), ("0000", 0.02), ("", 0.21)])
def test_trouble_or_silence_is_a_latched_fault(settings, part, payload, within):
    rigging = Rigging(settings(of=part))
    rigging.run(0.3)
    rigging.run(0.3, status("0200"))
    assert rigging.mode == "active"
    rigging.run(within, status(payload))
    assert (rigging.mode, codes(rigging)) == ("stopping", [f"{part}_unhealthy"])
    assert "STATUS.State" in rigging.reason
    rigging.run(0.5)
    assert rigging.mode == "stopping"


def test_an_unhealthy_radio_starts_the_fallback(settings):
    radio = {
        "inputs.accel": "EGO_MOTION.Accel",
        "inputs.lead_accel": "V2V_LEAD.Accel",
        "inputs.lead_speed": "V2V_LEAD.Speed",
    }
    rigging = Rigging(settings(of="v2v") | radio | {"controller.law": "ploeg"})
    rigging.run(0.3)
    assert rigging.mode == "active"
    rigging.run(0.05, status("0300"))
    assert (rigging.mode, rigging.events[-1][4]) == ("fallback", "v2v_unhealthy")


def test_it_does_not_engage_until_the_device_is_well(settings):
    rigging = Rigging(settings())
    rigging.run(0.5, status("0000"))
    assert (rigging.mode, codes(rigging)) == ("standby", [])
    assert rigging.bridge.supervisor.reason == "radar not healthy: STATUS.State is 0, not 1 or 2"
    rigging.run(0.1)
    assert rigging.mode == "active"


@pytest.mark.parametrize(("payload", "mode"), [("0100", "fault"), ("0101", "stopping")])
def test_actuators_that_are_not_enabled_are_released_unless_one_still_obeys(
    settings, payload, mode
):
    both = ["STATUS.On", "STATUS.AlsoOn"]
    rigging = Rigging(settings(signal=both, ok=[1], of="actuators", commanded=True))
    rigging.run(1)
    assert rigging.mode == "active"
    rigging.run(0.21, status(payload))
    assert (rigging.mode, codes(rigging)) == (mode, ["not_enabled"])
    assert rigging.bridge.last.command.enable is (mode == "stopping")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"ok": [0.5]}, "health.mine.ok: STATUS.State is never 0.5"),
        ({"ok": [256]}, "never 256"),
        ({"ok": []}, "health.mine.ok"),
        ({"signal": "STATUS.Stat"}, "did you mean 'State'"),
        ({"of": "rader"}, "did you mean 'radar'"),
        ({"commanded": True}, "only for of"),
    ],
)
def test_a_bad_entry_is_refused(settings, entry, message):
    with pytest.raises(HilError, match=message):
        check_rig(load_rig("default", settings(**entry)))


def test_the_generic_emulator_reports_an_injected_fault(settings):
    fault = {"kind": "device_fault", "target": "radar", "start": 0.3}
    run = simulate("default", STEADY | settings() | {"faults": [fault], "scenario.duration": 0.5})
    assert not run.passed
    assert run.summary["events"][-1]["code"] == "radar_unhealthy"


MANUAL = {"safety.engage": "manual"}


def test_manual_never_engages_by_itself_even_with_the_switch_already_on():
    rigging = Rigging(MANUAL)
    rigging.run(1, rigging.setting("DRIVER", Engage=1))
    assert rigging.mode == "standby"
    rigging.bridge.engage()
    rigging.run(0.01)
    assert rigging.mode == "active"


@pytest.mark.parametrize("switch", [{}, {"inputs.engage": False}])
@pytest.mark.parametrize(("resume", "last"), [({}, "standby"), ({"safety.resume": True}, "active")])
def test_the_emulated_driver_asks_once(switch, resume, last):
    tap = {"kind": "driver_throttle", "start": 0.5, "duration": 0.1}
    short = {"faults": [tap], "scenario.duration": 1}
    run = simulate("default", STEADY | MANUAL | switch | resume | short)
    assert [event["mode"] for event in run.summary["events"]] == ["active", "override", last]
