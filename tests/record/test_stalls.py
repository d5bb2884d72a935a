"""A fault that a pause of the host has caused is reported as that."""

import pytest

from hil import load_rig
from hil.plant.emulator import Emulator
from hil.record.recorder import Outcome, Recorder
from hil.runners import plant
from hil.runners.common import RecordOptions, make_plan
from hil.runners.pacer import Pacer
from hil.runners.recorder_process import _Merger, _record_tick
from hil.runners.subprocesses import Ending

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


def test_the_leaders_sensor_is_not_blamed_either():
    recorder = Recorder(make_plan(load_rig(), "run", RecordOptions(keep=False), 3, {0: ()}))
    recorder.events([(2.0, 0, "stopping", LOST, "speed_lost")])
    recorder.stalls.note("bridge", 2.0, 0.25, 25)
    (failure,) = recorder.finish(Outcome(faults=[f"the leader latched a fault: {LOST}"]))[
        "failures"
    ]
    assert failure.startswith("the leader latched a fault: the host stalled for 0.25 s")


def test_another_kind_of_fault_keeps_its_code_and_names_the_stall():
    (event,) = summary(1.95, 0.25, code="plant_watchdog")["events"]
    assert (event["code"], event["reason"]) == (
        "plant_watchdog",
        f"{LOST} (the host stalled for 0.25 s)",
    )


def test_a_live_event_waits_until_a_stalled_plant_has_told_of_its_stall():
    rig = load_rig("default", {"scenario.followers": 1})
    emulator, output = Emulator(rig, external=False), RecordOptions(keep=False, session=True)
    recorder = Recorder(make_plan(rig, "bench", output, 3, emulator.state_names()))
    merger = _Merger(recorder, rig.dt)

    def events_after(source, now, events, timing):
        emulator.tick(now, [])
        _record_tick(recorder, merger, source, (emulator.rows, [], events, timing))
        merger.drain()
        return [event[4] for event in recorder.feed.take().get("events", ())]

    assert events_after("plant", 0.0, [], (0, 0, 0)) == []
    assert events_after("bridge", 0.16, [(0.16, 1, "stopping", LOST, "speed_lost")], None) == []
    assert events_after("plant", 0.2, [], None) == [], "it is still catching up"
    assert events_after("plant", 0.3, [], (0.29, 0, 29)) == ["loop_stalled"]


def test_a_pause_too_long_for_the_plant_is_not_called_a_slow_plant(monkeypatch):
    class Frozen(Pacer):
        def wait(self):
            self.lateness = 3.0
            return 0.0, []

    monkeypatch.setattr(plant, "Pacer", Frozen)
    rig = load_rig("default", {"loop.priority": 0})
    outcome = plant.plant_loop(rig, Emulator(rig, external=True), {}, None, Ending(), float, False)
    assert outcome.failures[-1].startswith("the host stalled for 3.00 s")
    outcome.faults = [f"follower 1 latched a fault: {LOST}"]
    recorder = Recorder(make_plan(rig, "bench", RecordOptions(keep=False), 3, {1: ()}))
    recorder.events([(0.16, 1, "stopping", LOST, "speed_lost")])
    assert "inputs came too late" in recorder.finish(outcome)["failures"][-1]
