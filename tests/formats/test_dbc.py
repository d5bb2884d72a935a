import contextlib
import warnings

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.core.errors import HilError, HilWarning
from hil.formats.dbc import load_dbc

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")


DBC = """VERSION ""
NS_ :
    CM_
    VAL_
BS_:
BU_: ECU

BO_ 256 WHEELS: 8 ECU
 SG_ Speed : 0|16@1+ (0.01,0) [0|300] "km/h" ECU
 SG_ Accel : 16|16@1- (0.001,0) [-30|30] "m/s²" ECU

BO_ 2147484160 RADAR: 8 ECU
 SG_ Range : 0|32@1- (1,0) [0|250] "m" ECU
 SG_ State : 32|8@1+ (1,0) [0|3] "" ECU

CM_ SG_ 256 Speed "Mean of the wheels;
see http://example.org";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_ "GenMsgCycleTime" BO_ 256 20;
VAL_ 2147484160 State 0 "off" 1 "on";
SIG_VALTYPE_ 2147484160 Range : 1;
"""


def spec(message):
    return message.frame_id, message.length, message.cycle_time, list(map(repr, message.signals))


SOUND = {m.name: spec(m) for m in cantools.database.load_string(DBC, "dbc").messages}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_units_survive_any_encoding(write, encoding):
    dbc = load_dbc(write(DBC.replace("\n", "\r\n"), "car.dbc", encoding))
    assert {name: spec(message) for name, message in dbc.messages.items()} == SOUND


@pytest.mark.parametrize(
    ("old", "new", "lost", "defect"),
    [
        ("32|8@1+", "24|16@1+", {"Range", "State"}, "line 1[34]: it overlaps"),
        ("32|8@1+", "31|1@0+", {"Range", "State"}, "line 1[34]: it overlaps"),
        ("32|8@1+", "60|8@1+", {"State"}, "line 14: .*does not fit"),
        ("32|8@1+", "56|8@0+", {"State"}, "line 14: .*does not fit"),
        ("32|8@1+", "32|99999999999@1+", {"State"}, "line 14: .*outside any frame"),
        ("32|8@1+", "32|0@1+", {"State"}, "line 14: .*length 0"),
        ("32|8@1+ (1,0)", "32|8@1+ (0,0)", {"State"}, "line 14: .*factor 0"),
        ("32|8@1+ (1,0)", "32|8@1+ (0,5,0)", {"State"}, "line 14: invalid syntax"),
        ("SG_ State :", "SG State :", {"State"}, "line 14: invalid syntax"),
        ("SG_ State :", "SG_ State m1 :", {"State"}, "line 14: .*multiplex"),
        ("SG_ State :", "SG_ Range :", {"Range", "State"}, "line 14: "),
        ('"m" ECU', '"m ECU', {"Range"}, "line 13: invalid syntax"),
        ("0|32@1-", "0|24@1-", {"Range"}, "line 13: .*float"),
        ("Range : 1;", "Rnge : 1;", {"Range"}, "line 22: no such signal"),
    ],
)
def test_a_defect_costs_only_the_signals_that_it_touches(write, old, new, lost, defect):
    with pytest.warns(HilWarning, match=f"skipped signal RADAR.\\w+ \\({defect}") as caught:
        dbc = load_dbc(write(DBC.replace(old, new), "car.dbc"))
    assert len(caught) == 1
    assert {signal.name for signal in dbc.messages["RADAR"].signals} == {"Range", "State"} - lost
    assert spec(dbc.messages["WHEELS"]) == SOUND["WHEELS"]


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("2147484160", "4096", "line 12: .* read as extended"),
        ("SG_ State :", "SG_ State m :", "line 14: the mark m of State is ignored"),
        ("SG_ State :", "SG_ State M :", None),
        ("(0.01,0)", "(.01,-.0)", None),
        ("[0|3]", "[3|0]", None),
    ],
)
def test_a_slip_whose_meaning_is_certain_costs_nothing(write, old, new, note):
    with pytest.warns(HilWarning, match=note) if note else contextlib.nullcontext():
        wheels, radar = load_dbc(write(DBC.replace(old, new), "car.dbc")).messages.values()
    assert radar.is_extended_frame
    assert wheels.decode(bytes([0x10, 0x27, 0, 0, 0, 0, 0, 0]))["Speed"] == 100
    assert radar.decode(bytes([0, 0, 0x80, 0x3F, 1, 0, 0, 0])) == {"Range": 1.0, "State": "on"}


def test_a_name_may_begin_with_a_digit(write):
    text = DBC.replace("RADAR", "2017_RADAR").replace("State", "5_State")
    radar = load_dbc(write(text, "car.dbc")).messages["2017_RADAR"]
    assert radar.decode(bytes(8))["5_State"] == "off"


@pytest.mark.parametrize(
    ("old", "new", "defect"),
    [
        ("RADAR: 8", "RADAR: 99999999999", "line 12: .*longer"),
        ("BO_ 2147484160 RADAR", "B0_ 2147484160 RADAR", "line 12: invalid syntax"),
        ("BO_ 2147484160 RADAR", "BO_ 0x200 RADAR", "line 12: invalid syntax"),
        ("2147484160", "1073741825", "line 12: .*29 bits"),
    ],
)
def test_a_bad_header_costs_its_message_and_gives_the_line(write, old, new, defect):
    with pytest.warns(HilWarning, match=f"skipped message RADAR \\({defect}") as caught:
        dbc = load_dbc(write(DBC.replace(old, new), "car.dbc"))
    assert len(caught) == 1
    assert list(dbc.defects) == ["RADAR"]
    assert {name: spec(m) for name, m in dbc.messages.items()} == {"WHEELS": SOUND["WHEELS"]}


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ('"on";', '"on"', "line 21: supplied the ';'"),
        ("BA_DEF_ BO_", 'CM_ "never closed;\nBA_DEF_ BO_', "line 18: skipped"),
        ("BA_DEF_ BO_", 'VAL_ 9 Gone 0 "x";\nBA_DEF_ BO_', "line 18: .*no such signal"),
        ("BA_DEF_ BO_", 'BA_ "Undefined" BO_ 256 1;\nBA_DEF_ BO_', "line 18: .*Undefined"),
        ("BA_DEF_ BO_", "<<<<<<< HEAD\nBA_DEF_ BO_", "line 18: skipped `<<<"),
    ],
)
def test_a_damaged_annotation_costs_nothing_else(write, old, new, note):
    path = write(DBC.replace(old, new), "car.dbc")
    for _ in range(2):  # the second load is cached, and must warn all the same
        with pytest.warns(HilWarning, match=note):
            dbc = load_dbc(path)
        assert {name: spec(message) for name, message in dbc.messages.items()} == SOUND


@pytest.mark.parametrize(
    ("header", "lost"), [("BO_ 256 OTHER", {"WHEELS", "OTHER"}), ("BO_ 257 WHEELS", {"WHEELS"})]
)
def test_neither_of_two_rivals_is_trusted(write, caplog, header, lost):
    with pytest.warns(HilWarning, match="line 8.*line 23|line 23.*line 8"):
        dbc = load_dbc(write(f"{DBC}{header}: 8 ECU\n", "car.dbc"))
    assert set(dbc.defects) == lost
    assert list(dbc.messages) == ["RADAR"]
    assert not caplog.records


@pytest.mark.parametrize("content", ["", "time,speed\n0,1\n", "<AUTOSAR/>"])
def test_another_kind_of_file_is_refused(write, content):
    with pytest.raises(HilError, match="give a DBC file"):
        load_dbc(write(content, "car.dbc"))


def test_sound_real_files_equal_cantools(data):
    paths = [path for path in data.glob("dbc/*/*.dbc") if path.parent.name != "awkward"]
    assert len(paths) == 9
    for path in paths:
        database = cantools.database.load_file(path, encoding="utf-8")
        expected = {m.name: spec(m) for m in database.messages}
        assert {name: spec(m) for name, m in load_dbc(path).messages.items()} == expected


@pytest.mark.parametrize(
    ("name", "total", "defects", "named"),
    [
        ("vw_mqb", 113, ["PLA_01"], "PLA_01"),
        ("toyota_new_mc_pt_generated_2024", 55, ["PCS_HUD"], "line 569"),
        ("toyota_radar_dsu_tssp", 19, [], "line 138"),
        ("toyota_rav4_2019", 96, [], "VAL_ 295 GEAR"),
    ],
)
def test_awkward_real_files_load(data, name, total, defects, named):
    with pytest.warns(HilWarning, match=named):
        dbc = load_dbc(data / f"dbc/awkward/{name}.dbc")
    assert list(dbc.signal_defects) == defects
    assert len(dbc.messages) == total
    for message in dbc.messages.values():
        if not message.is_multiplexed():
            zeros = bytes(message.length)
            raw = message.decode(zeros, decode_choices=False, scaling=False)
            assert message.encode(raw, scaling=False, strict=False) == zeros


@given(
    st.integers(DBC.index("SG_ Range"), DBC.index("CM_ SG_") - 8),
    st.integers(0, 6),
    st.text('09 \n"|@:;(m-M_e.', max_size=4),
)
def test_damage_to_one_message_spares_the_other(write, at, removed, inserted):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dbc = load_dbc(write(DBC[:at] + inserted + DBC[at + removed :], "car.dbc"))
    assert spec(dbc.messages["WHEELS"]) == SOUND["WHEELS"]
    assert ("RADAR" in dbc.messages) != ("RADAR" in dbc.defects)
