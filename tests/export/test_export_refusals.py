"""What the C cannot do is refused, with the cause."""

import pytest

from exporting import LAW, OWN_DBC, write_own
from hil.core.errors import HilError
from hil.export.project import export
from hil.rig.load import load_rig
from in_process import cli

pytestmark = pytest.mark.filterwarnings("ignore::hil.core.errors.HilWarning")


@pytest.mark.parametrize(
    "line",
    ["error = 0.0 if s.range < 3 else error", "error = max(error, 0.0)", "error = math.sin(error)"],
)
def test_a_law_that_cannot_be_traced_is_refused_with_its_line(tmp_path, line):
    rig = write_own(tmp_path, LAW.replace("# HERE", line))
    number = LAW.splitlines().index("        # HERE") + 1
    with pytest.raises(HilError, match=f"mine.py:{number}: .*ops"):
        cli("export", rig, "--out", tmp_path / "c")
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('{"sum": 0.0,', '{"sum": 0.0, "x_0": 1.0,', "2 entries of its state .* `x_0`"),
        ("EOF", "_kp", "2 parameters .* `kp`"),
        ("# HERE", 'state["new"] = error', "changes the form of its state"),
        ("# HERE", "error = error + np.random.rand(); return error", "other results"),
    ],
)
def test_a_law_that_c_would_compute_differently_is_refused(tmp_path, old, new, words):
    with pytest.raises(HilError, match=words):
        export(load_rig(write_own(tmp_path, LAW.replace(old, new))))


@pytest.mark.parametrize(
    ("rig", "overrides", "words"),
    [
        ("default", {"controller.law": "mpc"}, r"cannot be exported: .*mpc\.py:\d+"),
        ("default", {"controller.law_rate_hz": 10}, "a law with its own rate"),
        ("default", {"safety.enabled": False}, "safety.enabled"),
        ("default", {"controller.index": 0}, "controller.index: .*choose a follower"),
        ("radars/ars408", {}, "list of tracks"),
    ],
)
def test_a_rig_that_needs_more_than_the_c_has_is_refused(rig, overrides, words):
    with pytest.raises(HilError, match=words):
        export(load_rig(rig, overrides))


def test_a_multiplexed_input_with_a_counter_is_refused(tmp_path):
    counter = ' SG_ Count : 3|4@0+ (1,0) [0|15] "" ECU\n SG_ Wet'
    rig = write_own(tmp_path, dbc=OWN_DBC.replace(" SG_ Wet", counter))
    with pytest.raises(HilError, match=r"messages\.ROAD: a multiplexed input with a counter"):
        export(load_rig(rig, {"messages.ROAD.counter": "Count"}))


def test_a_j1939_message_is_refused(tmp_path):
    marks = 'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";\n'
    marks += 'BA_DEF_DEF_ "VFrameFormat" "StandardCAN";\nBA_ "VFrameFormat" BO_ 2147558144 3;\n'
    with pytest.raises(HilError, match="MOTION: a J1939 message"):
        export(load_rig(write_own(tmp_path, dbc=OWN_DBC + marks)))


def test_a_device_with_a_frame_gap_is_refused(tmp_path):
    device = {"devices.kit": {"frame_gap": 0.0005}}
    with pytest.raises(HilError, match=r"devices\.kit: a device's handler or frame_gap"):
        export(load_rig(write_own(tmp_path), device))
