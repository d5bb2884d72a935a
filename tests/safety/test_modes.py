"""Every state with every event, against a table that is written out here by hand."""

from itertools import product

import pytest

from hil.control.request import Task
from hil.safety.modes import STATES, TRANSITIONS, Event, Facts, ModeTable, State

# "event:next". An event that is not listed leaves the state as it is. After "/" stands the next
# state with `safe_state = "release"`. "?" marks a transition that needs `can_engage`.
DRIVER_WINS = "driver_brake:off switch_off:off out_of_gear:off disengage:off rival:silent"
FAULTS = (
    "input_fault:fault_stop/fault_released fault:fault_stop/fault_released "
    "command_fault:fault_hold/fault_released kit_off:fault_released"
)
HIDDEN_FAULTS = "input_fault:override_fault fault:override_fault command_fault:override_fault"
STANDBY_FAULTS = "fault:fault_standby command_fault:fault_standby rival:silent"
DRIVING = (
    f"{DRIVER_WINS} {FAULTS} stop:stop shutdown:stop/off lead_vanished:stop throttle_down:override"
    " operator_lost:fault_stop"
)
AFTER_FAULT = f"{DRIVER_WINS} engage:?engaging throttle_down:override_fault"
EXPECTED = {
    "ready": f"{STANDBY_FAULTS} tick:?engaging stop:off shutdown:off disengage:off",
    "off": f"{STANDBY_FAULTS} engage:?engaging",
    "engaging": f"{DRIVING} road_clear:cruise radar_only:fallback lead_trusted:active",
    "active": f"{DRIVING} road_clear:cruise radar_only:fallback",
    "cruise": f"{DRIVING} radar_only:fallback lead_trusted:active",
    "fallback": f"{DRIVING} road_clear:cruise lead_trusted:active new_target:fallback",
    "override": f"{DRIVER_WINS} {HIDDEN_FAULTS} throttle_up:engaging stop:override_stop "
    "shutdown:override_stop/off operator_lost:override_fault",
    "override_stop": f"{DRIVER_WINS} {HIDDEN_FAULTS} throttle_up:stop engage:?engaging "
    "shutdown:/off",
    "override_fault": f"{DRIVER_WINS} throttle_up:fault_stop/fault_released engage:?engaging "
    "shutdown:/off",
    "stop": f"{DRIVER_WINS} {FAULTS} engage:?engaging throttle_down:override_stop shutdown:/off",
    "fault_stop": f"{AFTER_FAULT} standstill:fault_hold command_fault:fault_hold "
    "kit_off:fault_released",
    "fault_hold": f"{AFTER_FAULT} kit_off:fault_released",
    "fault_released": AFTER_FAULT,
    "fault_standby": "engage:?engaging disengage:off rival:silent",
    "silent": "engage:?engaging",
}


@pytest.mark.parametrize("state", State)
@pytest.mark.parametrize("releases", [False, True])
@pytest.mark.parametrize("can_engage", [False, True])
def test_every_state_with_every_event(state, releases, can_engage):
    expected = {}
    for entry in EXPECTED[state].split():
        event, target = entry.split(":")
        if can_engage or not target.startswith("?"):
            expected[event] = target.lstrip("?").split("/")[-1 if releases else 0]
    table, facts = ModeTable(TRANSITIONS), Facts(can_engage, releases)
    found = {event: row.target for event in Event if (row := table.find(state, event, facts))}
    assert found == {event: target for event, target in expected.items() if target}


def differences(**facts):
    """Where the table differs from the one above, with these facts."""
    table, usual = ModeTable(TRANSITIONS), Facts(True, False)
    found = {}
    for state, event in product(State, Event):
        rows = [table.find(state, event, one) for one in (usual, usual._replace(**facts))]
        before, after = (row and row.target for row in rows)
        if before != after:
            found[f"{state} {event}"] = after
    return found


def test_without_resume_no_override_ends_in_control():
    assert differences(resumes=False) == {
        "override throttle_up": "off",
        "override_stop throttle_up": "off",
        "override_fault throttle_up": "fault_released",
    }


def test_a_dead_mans_switch_never_releases_the_car():
    stops = dict.fromkeys(["engaging", "active", "cruise", "fallback"], "stop")
    stays = ["override_stop", "override_fault", "stop", "fault_stop", "fault_hold"]
    expected = stops | {"override": "override_stop"} | dict.fromkeys([*stays, "fault_released"])
    assert differences(switch_stops=True) == {f"{s} switch_off": t for s, t in expected.items()}


def test_every_state_has_a_mode_and_an_entry_action_and_can_be_reached():
    assert set(STATES) == set(State)
    assert {task for _, task in STATES.values()} == set(Task)
    assert {row.target for row in TRANSITIONS} == set(State) - {State.READY}


def test_no_row_is_hidden_by_an_earlier_one():
    table = ModeTable(TRANSITIONS)
    every = [Facts(*facts) for facts in product((False, True), repeat=len(Facts._fields))]
    for row in TRANSITIONS:
        for source in row.sources:
            assert any(table.find(source, row.event, facts) is row for facts in every), row
