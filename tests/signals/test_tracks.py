import math

import pytest

from hil import load_rig
from hil.bridge.tick import Bridge
from hil.core.frame import Frame
from hil.signals.bindings import bind

SLOT = """BO_ {id} TRACK_{n}: 8 X
 SG_ Far : 0|16@1+ (0.01,0) [0|300] "m" X
 SG_ Rate : 16|16@1- (0.01,0) [0|0] "m/s" X
 SG_ Side : 32|16@1- (0.01,0) [0|0] "" X
 SG_ Ok : 48|1@1+ (1,0) [0|1] "" X
VAL_ {id} Far 29999 "Error" ;
VAL_ {id} Rate -32768 "SNA" ;
VAL_ {id} Side -32768 "SNA" ;
"""
FLOAT_SLOT = """BO_ {id} TRACK_{n}: 12 X
 SG_ Far : 0|16@1+ (0.01,0) [0|300] "m" X
 SG_ Ok : 16|1@1+ (1,0) [0|1] "" X
 SG_ Rate : 32|32@1- (1,0) [0|0] "m/s" X
 SG_ Side : 64|32@1- (1,0) [0|0] "" X
SIG_VALTYPE_ {id} Rate : 1;
SIG_VALTYPE_ {id} Side : 1;
"""


class Radar:
    def __init__(self, folder, side="lateral", slot=SLOT):
        text = 'VERSION ""\n' + "\n".join(slot.format(id=0x500 + n, n=n) for n in range(4))
        (folder / "radar.dbc").write_text(text)
        radar = {"messages": "TRACK_*", "range": "Far", "range_rate": "Rate", "valid": "Ok"}
        overrides = {
            "bus.can0.dbc": ["platoon.dbc", str(folder / "radar.dbc")],
            "bus.can0.fd": True,
            "radar": radar | {side: "Side"},
            "inputs.speed": "EGO_MOTION.Speed",
            "outputs.accel": "ACCEL_COMMAND.Accel",
            "controller.law": "aicc",
        }
        rig = load_rig("default", overrides)
        bindings = bind(rig, rig.ego)
        self.bridge = Bridge(rig, rig.ego, bindings)
        self.specs, self.now = bindings.tracks.specs, 0.0

    @property
    def problem(self):
        fault = self.bridge.last.health.radar
        return fault and fault.reason

    def scan(self, *tracks, silent=(), **values):
        """Each track is (range, side) or None. Returns the lead's range, if there is one."""
        self.now += 0.05
        frames = []
        for n, spec in enumerate(self.specs):
            far, side = track = (n < len(tracks) and tracks[n]) or (0, 0)
            data = spec.message.encode(
                {"Far": far, "Rate": 0, "Side": side, "Ok": track != (0, 0)} | values, strict=False
            )
            if n not in silent:
                frames.append(Frame(self.now, "can0", spec.id, data))
        self.bridge.tick(self.now, frames)
        lead = self.bridge.last.state.lead
        return round(lead.range, 2) if lead.present else None


@pytest.fixture
def radar(tmp_path):
    return Radar(tmp_path)


def test_the_nearest_track_in_the_lane_leads(radar):
    assert radar.scan((60, 0), (20, 3.5), (40, -1.4), (15, -1.6)) == 40


def test_a_bearing_serves_for_an_offset(tmp_path):
    # At 3°, 20 m is 1.05 m to the side and 40 m is 2.09 m.
    assert Radar(tmp_path, "angle").scan((40, 3), (80, 0)) == 80
    assert Radar(tmp_path, "angle").scan((20, 3), (80, 0)) == 20


def test_hopping_between_slots_is_no_new_target(radar):
    for n in range(12):
        assert radar.scan(*[None] * (n % 4), (40, 0)) == 40
        assert not radar.bridge.last.state.lead.changed


def test_one_scan_neither_loses_a_lead_nor_makes_one(radar):
    scans = [[(40, 0)], [], [(40, 0)], [(10, 0), (40, 0)], [(40, 0)], [(10, 0)], [(10, 0)], [], []]
    assert [radar.scan(*scan) for scan in scans] == [40, 40, 40, 40, 40, 40, 10, 10, None]
    assert radar.problem is None


def test_a_lead_on_the_edge_of_the_lane_does_not_flicker(radar):
    assert {radar.scan((40, side)) for side in [1.4, 1.6, 1.6, 1.6, 1.4, 1.7, 1.7]} == {40}


@pytest.mark.parametrize("silent", [(0,), (0, 1, 2, 3)])
def test_silence_is_a_failure_and_not_a_clear_road(radar, silent):
    radar.scan((40, 0))
    assert [radar.scan(silent=silent) for _ in range(5)] == [40] * 5
    assert "radar lost" in radar.problem


def test_the_last_slot_may_go_missing(radar):
    radar.scan((40, 0))
    assert [radar.scan((40, 0), silent=(3,)) for _ in range(8)] == [40] * 8
    assert radar.problem is None


@pytest.mark.parametrize("tracks", [[], [(40, 0)]])
def test_a_slot_that_stays_silent_could_hide_a_car(radar, tracks):
    radar.scan(*tracks)
    for _ in range(28):
        radar.scan(*tracks, silent=(2,))
    assert radar.problem == "radar lost: TRACK_* lacks TRACK_2"


def test_a_lead_that_hops_into_a_silent_slot_has_not_left(radar):
    for silent in [(), (2,), (2,), (2,)]:
        radar.scan((40, 0), silent=silent)
    assert [radar.scan(None, None, (40, 0), silent=(2,)) for _ in range(5)] == [40] * 5
    assert "lacks TRACK_2" in radar.problem


@pytest.mark.parametrize(
    "code", [{"Far": 299.99}, {"Far": 655.35}, {"Rate": -327.68}, {"Side": -327.68}]
)
def test_a_valid_track_with_an_error_code_is_no_clear_road(radar, code):
    radar.scan((40, 0))
    assert [radar.scan((40, 0), **code) for _ in range(6)] == [40] * 6
    assert "radar lost" in radar.problem


@pytest.mark.parametrize("bad", [{"Rate": math.nan}, {"Rate": math.inf}, {"Side": math.inf}])
def test_a_track_that_is_not_finite_is_a_lost_radar_and_no_clear_road(tmp_path, bad):
    radar = Radar(tmp_path, "angle", FLOAT_SLOT)
    assert radar.scan((40, 0)) == 40
    assert [radar.scan((40, 0), **bad) for _ in range(6)] == [40] * 6
    assert "malformed" in radar.problem
