"""Random keys, pedals and faults on a whole bridge, judged by the frames that it sends."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from hil.core.codes import Cause, EventCode, FaultCode
from hil.safety.modes import Event
from rigging import Rigging, without

NEEDED = ("EGO_MOTION", "RADAR_FRONT", "DRIVER")
LOST_AFTER = 20  # ticks; the manual promises 0.2 s
DRIVING = ("active", "cruise", "fallback")
KEY = Cause(EventCode.OPERATOR_STOP, "a key")


class Bench(RuleBasedStateMachine):
    """Keeps its own account of whether the bridge may drive, from what it has done to it."""

    @initialize(safe_state=st.sampled_from(["stop", "release"]), speed=st.sampled_from([0.0, 20.0]))
    def start(self, safe_state, speed):
        rig = {"safety.safe_state": safe_state, "scenario.speed": speed, "controller.gap": 30}
        self.rigging = Rigging(rig | {"sensors.ideal": True, "safety.recover_time": 0.3})
        self.supervisor = self.rigging.bridge.supervisor
        self.driver = {"Engage": 1, "Brake": 0, "Throttle": 0}
        self.heard = dict(self.driver)  # what last reached the bridge
        self.lost = {}  # message: for how many ticks
        self.permitted, self.ended = True, False
        self.radio_good_for = 1000
        self.rigging.run(0.02)

    @rule(key=st.sampled_from("eeeeds"), ticks=st.sampled_from([0, 1, 30]))
    def press(self, key, ticks):
        if key == "e":
            self.permitted |= self.may_engage()
            self.rigging.bridge.engage()
        else:
            self.permitted = False
            self.supervisor.handle(Event.DISENGAGE if key == "d" else Event.STOP, KEY)
        self.advance(ticks)

    @rule(name=st.sampled_from(["Engage", "Brake", "Throttle"]), on=st.sampled_from([0, 1]))
    def move(self, name, on):
        self.driver[name] = on
        self.advance(1)

    @rule(name=st.sampled_from(["Brake", "Throttle"]))
    def tap(self, name):
        self.move(name, 1)
        self.move(name, 0)

    @rule(message=st.sampled_from([*NEEDED, "V2V_LEAD"]), ticks=st.sampled_from([2, 25]))
    def lose(self, message, ticks):
        self.lost.setdefault(message, 0)
        self.advance(ticks)

    @rule(ticks=st.sampled_from([1, 10, 40]))
    def restore(self, ticks):
        self.lost.clear()
        self.advance(ticks)

    @rule(event=st.sampled_from([Event.FAULT, Event.COMMAND_FAULT, Event.RIVAL, Event.SHUTDOWN]))
    def fail(self, event):
        self.permitted = False
        if event is Event.SHUTDOWN:
            self.ended = True
            self.supervisor.shut_down(Cause(EventCode.RUN_ENDED, "the end"))
        else:
            self.supervisor.handle(event, Cause(FaultCode.SEND_FAILED, "a fault"))
        self.advance(1)

    def input_lost(self):
        return any(self.lost.get(message, 0) >= LOST_AFTER for message in NEEDED)

    def may_engage(self):
        return not (self.ended or self.input_lost() or self.heard["Brake"])

    def advance(self, ticks):
        rigging = self.rigging
        for _ in range(ticks):
            driver, drop = rigging.setting("DRIVER", **self.driver), without(*self.lost)
            before = rigging.rows[-1]
            (row,) = rigging.run(0.01, lambda frames, a=driver, b=drop: b(a(frames)))
            self.account()
            self.check(before, row)

    def account(self):
        self.lost = {message: ticks + 1 for message, ticks in self.lost.items()}
        radio_lost = self.lost.get("V2V_LEAD", 0) >= LOST_AFTER
        self.radio_good_for = 0 if radio_lost else self.radio_good_for + 1
        if self.input_lost() or ("DRIVER" not in self.lost and self.driver["Brake"]):
            self.permitted = False
        if "DRIVER" not in self.lost:
            switched_on = self.driver["Engage"] > self.heard["Engage"]
            self.heard = dict(self.driver)
            self.permitted |= switched_on and self.may_engage()

    def check(self, before, row):
        mode, rigging = row["mode"], self.rigging
        assert not [fault for fault in self.supervisor.faults if fault.code == "gate_refused"]
        if mode in DRIVING:
            assert self.permitted, "it drives without having been engaged"
            assert not self.input_lost()
            assert self.heard["Engage"]
            assert not self.heard["Brake"]
        assert mode != "active" or self.radio_good_for >= 29, "it trusts the radio too soon"
        if not rigging.sent:
            assert mode == "fault"
            return
        command = rigging.command()
        assert mode in DRIVING or not command["Throttle"]
        assert not (command["Throttle"] and command["BrakeTorque"])
        pedal = "DRIVER" not in self.lost and (self.heard["Brake"] or self.heard["Throttle"])
        if pedal or mode in ("standby", "override"):
            assert (command["Enable"], command["Throttle"], command["BrakeTorque"]) == (0, 0, 0)
        if mode == "stopping":
            assert command["Enable"]
            assert row["accel_cmd"] <= min(before["accel_cmd"], 0)


@pytest.mark.parametrize("examples", [25, pytest.param(250, marks=pytest.mark.slow)])
def test_it_never_drives_unless_engaged_with_healthy_inputs(examples):
    run_state_machine_as_test(
        Bench, settings=settings(max_examples=examples, stateful_step_count=25)
    )
