"""A fault that a pause of the host has caused is reported as that."""

import pytest

from hil import load_rig
from hil.record.recorder import Outcome, Recorder
from hil.runners.common import RecordOptions, make_plan

LOST = "speed lost: no frame for 0.26 s"


def summary(event_time, lateness, process="bridge", code="speed_lost"):
    """The pause ends at 2 s. The plant's news of it comes after the bridge's fault."""
    recorder = Recorder(make_plan(load_rig(), "bench", RecordOptions(keep=False), 3, {1: ()}))
    recorder.events([(event_time, 1, "stopping", LOST, code)])
    recorder.stalls.note(process, 2.0, lateness, int(lateness * 100))
    return recorder.finish(Outcome(faults=[f"follower 1 latched a fault: {LOST}"]))


@pytest.mark.parametrize(("time", "process"), [(2.0, "bridge"), (1.9, "plant")])
def test_the_sensor_is_not_blamed(time, process):
    result = summary(time, 0.25, process)
    told = "the host stalled for 0.25 s, so the inputs came too late"
    assert result["failures"] == [f"follower 1 latched a fault: {told}"]
    assert (result["events"][0]["code"], result["events"][0]["reason"]) == ("loop_stalled", told)
    assert result["stalls"] == [{"t": 1.75, "length": 0.25, "process": process}]
    assert "--lockstep" in result["warnings"][0]


@pytest.mark.parametrize(("time", "lateness"), [(1.7, 0.25), (2.2, 0.25), (2.0, 0.05)])
def test_a_fault_at_another_time_or_in_a_short_pause_keeps_its_cause(time, lateness):
    result = summary(time, lateness)
    assert (result["events"][0]["code"], LOST in result["failures"][0]) == ("speed_lost", True)


def test_another_kind_of_fault_keeps_its_code_and_names_the_stall():
    (event,) = summary(1.95, 0.25, code="plant_watchdog")["events"]
    assert (event["code"], event["reason"]) == (
        "plant_watchdog",
        f"{LOST} (the host stalled for 0.25 s)",
    )
