"""Every kind of fault on every target that it fits, each with its reaction."""

from pathlib import Path
from typing import get_args

import pytest

from hil import simulate
from hil.plant.fault_targets import ON_DEVICES
from hil.rig.scenario import Fault
from rigging import changes

START = 2.0
SILENCING = [
    {"kind": "drop"},
    {"kind": "corrupt"},
    {"kind": "stuck_counter"},
    {"kind": "short"},
    {"kind": "loss", "probability": 1.0},
    {"kind": "burst", "probability": 1.0},
    {"kind": "delay", "delay": 0.5},
    {"kind": "delay", "delay": 0.5, "amplitude": 0.3},
]
HARMLESS = [
    {"kind": "drop", "duration": 0.04},
    {"kind": "corrupt", "duration": 0.04},
    {"kind": "stuck_counter", "duration": 0.06},
    {"kind": "short", "duration": 0.04},
    {"kind": "loss", "probability": 0.05},
    {"kind": "burst", "probability": 0.05, "length": 0.01},
    {"kind": "delay", "delay": 0.04},
    {"kind": "delay", "delay": 0.03, "amplitude": 0.03, "period": 0.5},
]
# Target: the mode that its silence brings, and a part of the reason.
SILENCE = {
    "speed": ("stopping", "speed lost"),
    "radar": ("stopping", "radar lost"),
    "v2v": ("fallback", "V2V lost"),
    "DRIVER": ("stopping", "driver's inputs lost"),
    "command": ("fault", "watchdog"),
}
# A fault, the mode that it brings, a part of the reason, and the longest that may take.
REACTIONS = [
    ({"kind": "freeze", "target": "speed"}, "stopping", "speed frozen", 0.2),
    ({"kind": "freeze", "target": "radar"}, "stopping", "radar frozen", 0.2),
    ({"kind": "freeze", "target": "v2v"}, "fallback", "V2V frozen", 0.3),
    ({"kind": "bias", "target": "speed", "value": 6}, "stopping", "speed implausible", 0.2),
    ({"kind": "noise", "target": "speed", "value": 6}, "stopping", "speed implausible", 0.2),
    ({"kind": "bias", "target": "radar", "value": 6}, "fallback", "new target", 0.1),
    ({"kind": "noise", "target": "radar", "value": 20}, "stopping", "radar implausible", 0.3),
    (
        {"kind": "bias", "target": "radar", "input": "range_rate", "value": 4},
        *("stopping", "does not move as its rate", 1.5),
    ),
    ({"kind": "bias", "target": "v2v", "value": 4}, "fallback", "V2V implausible", 0.7),
    ({"kind": "bias", "target": "v2v", "input": "lead_speed", "value": 3}, "fallback", "V2V", 0.2),
    ({"kind": "noise", "target": "v2v", "value": 6}, "fallback", "V2V implausible", 0.7),
    ({"kind": "ghost"}, "fallback", "new target", 0.1),
    ({"kind": "rival"}, "fault", "another node sends POWERTRAIN_COMMAND", 0.02),
    ({"kind": "driver_brake"}, "standby", "driver's brake", 0.04),
    ({"kind": "driver_throttle"}, "override", "driver's throttle", 0.04),
]
TOLERATED = [
    {"kind": "flood", "rate_hz": 8000},
    {"kind": "ghost", "duration": 0.04},
    {"kind": "rival", "duration": 0.01},
    {"kind": "weak_actuator", "value": 0.9},
    *({"kind": "drop", "target": "POWERTRAIN_STATE"}, {"kind": "freeze", "target": "DRIVER"}),
    *({"kind": "bias", "target": target, "value": 0.2} for target in ("speed", "radar", "v2v")),
    *({"kind": "noise", "target": target, "value": 0.1} for target in ("speed", "radar", "v2v")),
]


def name(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else str(value)


def inject(fault, seconds, **overrides):
    scenario = {"followers": 1, "duration": START + seconds, "lead": {"kind": "sine", "start": 0}}
    faults = [{"start": START} | fault]
    return simulate("default", {"scenario": scenario, "faults": faults} | overrides)


def check_reaction(run, mode, reason, within):
    times = [t for t, entered, why in changes(run) if entered == mode and reason in why]
    assert times, changes(run)
    assert START <= changes(run)[0][0] <= times[0] <= START + within + 1e-9


@pytest.mark.parametrize("fault", SILENCING, ids=name)
@pytest.mark.parametrize("target", SILENCE)
def test_silence_gets_its_reaction_within_200_ms(target, fault):
    run = inject(fault | {"target": target}, 0.3)
    # The plant's own watchdog takes its 0.2 s, and a tick.
    check_reaction(run, *SILENCE[target], 0.21 if target == "command" else 0.2)
    assert run.passed is (target in ("v2v", "command"))


@pytest.mark.parametrize(("fault", "mode", "reason", "within"), REACTIONS, ids=name)
def test_a_fault_gets_its_reaction(fault, mode, reason, within):
    check_reaction(inject(fault, within + 0.1), mode, reason, within)


@pytest.mark.parametrize(
    "fault", [*(f | {"target": t} for t in SILENCE for f in HARMLESS), *TOLERATED], ids=name
)
def test_a_small_fault_trips_nothing(fault):
    run = inject(fault | {"start": 0.5}, 0)
    assert changes(run) == []
    assert run.summary["vehicles"][0]["peak_spacing_error"] < 0.4


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "stuck_actuator", "start": 1.0},
        {"kind": "weak_actuator", "value": 0.05},  # λ_b tracking makes up for a milder one
        {"kind": "drop", "target": "command", "start": 1.0},
    ],
    ids=name,
)
def test_a_car_that_does_not_follow_is_a_fault(fault):
    deaf = fault["kind"] == "drop"  # its watchdog brakes, while the lead drives on
    lead = {"kind": "constant"} if deaf else {"kind": "brake", "start": START}
    run = inject(fault, 1.3, **{"scenario.lead": lead, "controller.gap": 30})
    assert changes(run)[-1][1] == "stopping"
    assert "does not follow" in changes(run)[-1][2]


@pytest.mark.parametrize(("target", "within"), [("speed", 1.8), ("radar", 3.6)])
def test_a_frozen_signal_with_no_noise_to_miss_is_caught_by_physics(target, within):
    # The car slows at 0.6 m/s² and closes at 0.7 m/s. The tolerances are 1 m/s and 2 m.
    ideal = {"sensors.ideal": True, "controller.law": "aicc"}
    run = inject({"kind": "freeze", "target": target}, within, **ideal)
    check_reaction(run, "stopping", target, within)


def test_a_fault_ahead_takes_those_behind_out_of_formation():
    fault = {"kind": "drop", "target": "radar", "vehicle": 1}
    run = inject(fault, 6, **{"scenario.followers": 3})
    assert [car["final_mode"] for car in run.summary["vehicles"]] == ["stopping", *["fallback"] * 2]
    assert min(car["min_gap"] for car in run.summary["vehicles"]) > 4


RIG_TESTS = Path(__file__).parents[1] / "rigs"


def test_every_kind_is_covered():
    tested = [*SILENCING, *(reaction[0] for reaction in REACTIONS), *TOLERATED]
    kinds = {fault["kind"] for fault in tested} | {"stuck_actuator"}
    # These strike a device, so they are tested with the rigs that have one.
    of_devices = " ".join(path.read_text("utf-8") for path in RIG_TESTS.glob("test_*.py"))
    kinds |= {kind for kind in ON_DEVICES if f'"{kind}"' in of_devices}
    assert kinds == set(get_args(Fault.model_fields["kind"].annotation))
