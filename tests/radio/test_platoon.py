"""A leader, two followers and their operator, joined only by datagrams, on a simulated clock."""

from collections import deque
from types import SimpleNamespace

import pytest

from hil import HilError, load_rig
from hil.bridge.tick import Bridge
from hil.buses.radio import RadioLink
from hil.core.rows import COLUMNS
from hil.plant.shared_world import SharedWorld
from hil.rig.radio_config import OPERATOR
from hil.runners.common import RecordOptions
from hil.runners.operator_loop import OperatorConsole
from hil.runners.outcome import outcome_of
from hil.runners.platoon_operator import PlatoonOperator
from hil.runners.realtime import run_bridge
from hil.signals.bindings import bind
from hil_controllers import laws

RADIO = {
    "scenario.followers": 2,
    "radio.cars": [f"127.0.0.1:{port}" for port in (1, 2, 3)],  # never opened
    "radio.operator": "127.0.0.1:4",
}


class Platoon:
    def __init__(self, overrides=None):
        self.rigs = [
            load_rig("robot/tfluna", RADIO | (overrides or {}) | {"controller.index": n})
            for n in range(3)
        ]
        self.world, self.operator = SharedWorld(self.rigs[0]), PlatoonOperator(self.rigs[0])
        self.now, self.inboxes, self.links, self.bridges, self.commands = 0.0, {}, {}, {}, {}
        self.gaps, self.modes = [], set()
        for node in (0, 1, 2, OPERATOR):
            self.boot(node)
        self.run(0.3)
        assert self.operator.start(self.now) is None

    def boot(self, node):
        inbox = self.inboxes[node] = deque()
        network = SimpleNamespace(
            fileno=None,
            receive=lambda: inbox.popleft() if inbox else None,
            send=lambda to, datagram: self.inboxes.get(to, []).append(datagram),
        )
        radio = self.rigs[0].radio
        self.links[node] = RadioLink(
            radio, node, b"k", network, transmit=True, clock=lambda: self.now
        )
        if node != OPERATOR:
            rig = self.rigs[node]
            self.bridges[node] = Bridge(rig, rig.ego, bind(rig, rig.ego))

    def run(self, seconds):
        for _ in range(round(seconds * 100)):
            now = self.now = round(self.now + 0.01, 6)
            sensed, self.commands = self.world.tick(now, self.commands), {}
            heard = {node: link.receive(now) for node, link in self.links.items()}
            for node, link in self.links.items():
                if node == OPERATOR:
                    link.send(self.operator.tick(now, heard[node]))
                else:
                    sent = self.commands[node] = self.bridges[node].tick(
                        now, sensed[node] + heard[node]
                    )
                    link.send([frame for frame in sent if frame.bus == "radio"])
            self.gaps += [self.world.world.truth(n)[1] for n in (1, 2)]

    def speeds(self):
        return [self.world.world.motion(n)[1] for n in range(3)]

    def state(self):
        return [str(self.bridges[n].supervisor.mode) for n in range(3)]

    def faults(self, node):
        return [fault.code for fault in self.bridges[node].supervisor.faults]


@pytest.mark.parametrize("radio", [{}, {"radio.loss": 0.1, "radio.burst": 0.2}])
def test_it_starts_holds_the_gap_within_5_cm_and_stops(radio):
    platoon = Platoon(radio)
    platoon.run(10.5)
    assert platoon.speeds() == pytest.approx([3, 3, 3], abs=0.1)  # 7 s into the profile
    platoon.run(3)
    assert platoon.state() == ["cruise", "active", "active"]
    assert max(abs(gap - 0.5) for gap in platoon.gaps) < 0.05
    platoon.operator.stop()
    platoon.run(1.5)
    assert (platoon.speeds(), platoon.state()) == ([0, 0, 0], ["stopping"] * 3)


def test_losing_the_operator_stops_every_car_until_a_new_start():
    platoon = Platoon()
    platoon.run(4)
    del platoon.links[OPERATOR]
    platoon.run(0.55)
    assert [platoon.faults(n) for n in range(3)] == [["operator_lost"]] * 3
    platoon.boot(OPERATOR)  # which still says "started"
    platoon.run(1.5)
    assert (platoon.speeds(), platoon.state()) == ([0, 0, 0], ["fault"] * 3)
    platoon.operator.start(platoon.now)
    platoon.run(2.5)
    assert platoon.state() == ["cruise", "active", "active"]
    assert min(platoon.gaps) > 0.4


def test_the_car_behind_a_dead_bridge_stops_and_a_restarted_one_rejoins():
    platoon = Platoon()
    platoon.run(4)
    del platoon.links[1]
    platoon.run(3)
    assert platoon.state()[2] == "fallback"
    assert platoon.speeds()[1:] == pytest.approx([0, 0], abs=0.1)
    assert "car 1" in platoon.operator.start(platoon.now)
    platoon.operator.stop()
    platoon.boot(1)
    platoon.run(1)
    assert platoon.operator.modes(platoon.now) == ["stopping", "standby", "stopping"]
    platoon.operator.start(platoon.now)
    platoon.run(1)
    assert platoon.state()[1] == "active"
    assert min(platoon.gaps) > 0.2


@pytest.mark.parametrize("law", sorted(laws()))
def test_every_law_hears_all_that_it_needs(law):
    imu = {"bus.imu.dbc": ["platoon.dbc"], "inputs.accel": "EGO_MOTION.Accel"}  # for some laws
    platoon = Platoon({"controller.law": law} | imu)
    platoon.run(0.7)
    for bridge in platoon.bridges.values():
        stale = [n for n, one in bridge.inbox.readings.items() if not one.fresh(platoon.now)]
        assert not stale
    assert platoon.state() == ["cruise", "active", "active"]


def test_a_follower_that_does_not_hear_the_stop_keeps_its_distance():
    platoon = Platoon({"scenario.lead": {"kind": "constant"}, "scenario.speed": 3.0})
    platoon.run(5)
    del platoon.inboxes[1]
    platoon.operator.stop()
    platoon.run(2.5)
    assert platoon.speeds() == [0, 0, 0]
    assert min(platoon.gaps) > 0.2


def console_of(platoon, armed):
    """A console that has heard the cars, and the news that it sends to its page."""
    console, news = OperatorConsole(platoon.rigs[0], armed, start=False), []
    console.operator = platoon.operator
    console.page = SimpleNamespace(publish=news.append, has_pages=True)
    return console, news


@pytest.mark.parametrize("armed", [True, False])
def test_the_operator_claims_a_start_only_if_it_may_send(armed, capsys):
    platoon = Platoon()
    platoon.operator.stop()
    console, _ = console_of(platoon, armed)
    console.obey("e", platoon.now)
    assert platoon.operator.started == armed
    assert ("--arm" in capsys.readouterr().err) != armed
    assert bool(console.failures()) != armed


def test_a_start_that_waits_in_vain_for_the_cars_is_a_failure():
    console = OperatorConsole(load_rig("robot/tfluna", RADIO), armed=True, start=True)
    console.obey("", 5.0)
    console.obey("q", 6.0)
    assert "before every car was heard" in console.failures()[0]


def test_the_operators_page_gets_each_change_of_mode_and_each_command():
    platoon = Platoon()
    console, news = console_of(platoon, armed=True)
    console.show(platoon.now)
    platoon.run(2)
    console.show(platoon.now)
    console.show(platoon.now)
    assert [[event[1:3] for event in one["events"]] for one in news] == [
        [(0, "standby"), (1, "standby"), (2, "standby")],
        [(0, "cruise"), (1, "active"), (2, "active")],
        [],
    ]
    leader = dict(zip(COLUMNS, news[-1]["rows"][0], strict=True))
    assert leader["accel_cmd"] == pytest.approx(1.0, abs=0.3)  # 40 % of max_accel


def test_the_leader_cannot_run_on_a_bus_without_its_supervisor():
    bare_leader = {"controller.index": 0, "cars": [{"index": 0, "safety": {"enabled": False}}]}
    rig = load_rig("default", bare_leader | {"scenario.duration": 0.1})
    with pytest.raises(HilError, match=r"safety\.enabled: false is for `hil sim` only"):
        run_bridge(rig, RecordOptions(keep=False), arm=False)


def test_a_car_that_was_never_started_points_to_the_operator():
    (warning,) = outcome_of([Platoon().bridges[1]]).warnings
    assert warning == "follower 1 never engaged: no start came from `hil operator`"
