import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.core.errors import HilError, HilWarning
from hil.formats.traces import read_trace

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")


@pytest.mark.parametrize(
    ("name", "rows", "top", "kilometres"),
    [
        ("udds", 1370, 25.35, 11.990),
        ("hwfet", 766, 26.78, 16.507),
        ("us06", 601, 35.90, 12.888),
        ("wltc_3b", 1801, 36.47, 23.266),
    ],
)
def test_drive_cycles_have_their_published_length(data, name, rows, top, kilometres):
    trace = read_trace(data / f"lead_traces/{name}.csv")
    assert trace.time.size == rows
    assert trace.speed.max() == pytest.approx(top, abs=0.005)
    assert trace.speed[1:] @ np.diff(trace.time) / 1000 == pytest.approx(kilometres, abs=0.001)


@pytest.mark.parametrize(
    ("part", "rows", "span", "lowest"),
    [(1, 5497, 549.6, 5.83), (21, 1249, 124.8, 5.63), (16, 1200, 119.9, 4.14)],
)
def test_openacc_gives_the_leader(data, part, rows, span, lowest):
    trace = read_trace(data / f"lead_traces/openacc_zalazone_dynamic_part{part}.csv")
    assert (trace.time.size, trace.time[0], trace.grade) == (rows, 0, None)
    assert trace.time[-1] == pytest.approx(span)
    assert trace.speed.min() == pytest.approx(lowest, abs=0.005)


def test_another_openacc_car_by_name(data):
    with warnings.catch_warnings(action="ignore"):  # the followers' columns have gaps
        trace = read_trace(data / "lead_traces/openacc_zalazone_dynamic_part19.csv", "speed11")
    assert trace.speed.min() == pytest.approx(6.50, abs=0.005)


@given(
    speeds=st.lists(st.integers(0, 4000), min_size=2, max_size=6),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    heading=st.sampled_from(
        [("speed", 1), ("Speed (km/h)", 1 / 3.6), ("v_kmh", 1 / 3.6), ("Velocity [mph]", 0.44704)]
    ),
    title=st.sampled_from(["", "Prüfung 3, 12.05.2024\n\n", "# time and speed\n", "Date;8;10\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
)
def test_every_dialect_reads_alike(write, speeds, style, heading, title, encoding, newline, case):
    delimiter, decimal = style
    lines = [case(f"Time{delimiter}{heading[0]}")] + [
        f"{10 + i / 2:.1f}{delimiter}{speed / 100:.2f}".replace(".", decimal)
        for i, speed in enumerate(speeds)
    ]
    trace = read_trace(write(title + newline.join(lines), encoding=encoding))
    assert trace.time == pytest.approx(np.arange(len(speeds)) / 2)
    assert trace.speed == pytest.approx(np.array(speeds) / 100 * heading[1])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,speed\ns,km/h\n0,36\n1.5,72\n", {}),
        ("time_ms,speed_km_h\n0,36\n1500,72\n", {}),
        ("t / s,speed km / h\n0,36\n1.5,72\n", {}),
        ("time,Speed in kilometres per hour\n0,36\n1.5,72\n", {}),
        ("time,speed_knots\n0,19.438445\n1.5,38.87689\n", {}),
        ("t/s,v/km/h\n0,36\n1.5,72\n", {}),
        ('"Zeit [s]","Geschwindigkeit [km/h]"\n"0","36,0"\n"1,5","72,0"\n', {}),
        ("sep=;\n;time;speed;;\n;0;10;;\n;;;;\n;1,5;20;;\n", {}),
        ("# t v\n0.0e0 1.0e1\n# a remark\n1.5e0 2.0e1\n", {}),
        (",time,speed\n0,0,10\n1,1.5,20\n", {}),
        ("time,speed\n12:59:59,10\n13:00:00.5,20\n", {}),
        ("timestamp,speed\n2024-05-12T10:00:00Z,10\n2024-05-12T10:00:01.5Z,20\n", {}),
        ("0,36\n1.5,72\n", {"unit": "kph"}),
        ("time,a,b\n0,1,36\n1.5,2,72\n", {"column": "B", "unit": "km/h"}),
    ],
)
def test_other_shapes(write, text, options):
    trace = read_trace(write(text), **options)
    assert trace.time == pytest.approx([0, 1.5])
    assert trace.speed == pytest.approx([10, 20])


@pytest.mark.parametrize(
    ("name", "cell"), [("Grade (%)", 10), ("cycGrade", 0.1), ("slope_deg", 5.7105931)]
)
def test_grade_becomes_an_angle(write, name, cell):
    trace = read_trace(write(f"t,v,{name}\n0,1,0\n1,1,{cell}\n"))
    assert trace.grade == pytest.approx([0, math.atan(0.1)])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,speed\n", {}, "fewer than two"),
        ("0,1\n1,2\n", {}, "line 1: no header"),
        ("time,speed\n0,1,5\n1,2,5\n", {}, "line 2: .*decimal commas"),
        ("time;speed\n0;1,250\n1;2,500\n", {}, "line 2: .*decimals or thousands"),
        ("time;speed\n0;1,5\n1;2.5\n", {}, "line 3: .*same decimal mark"),
        ("time,speed\n0,1\n1,120\n", {}, "no unit.*120"),
        ("In km/h\ntime,speed\n0,1\n1,2\n", {}, "file mentions km/h"),
        ("time,speed,unit\n0,36,km/h\n1,36,km/h\n", {}, "file mentions km/h"),
        ("time,speed (furlongs)\n0,1\n1,2\n", {}, "'furlongs' is not a unit of speed"),
        ("time,speed\ns,furlongs\n0,1\n1,2\n", {}, "'furlongs' is not a unit of speed"),
        ("time,speed (mph)\n0,1\n1,2\n", {"unit": "km/h"}, "is in mph, not km/h"),
        ("time,ego_speed,lead_speed\n0,1,1\n1,2,2\n", {}, "`column` .*'ego_speed', 'lead_speed'"),
        ("time,speed\n0,1\n1,2\n", {"column": "sped"}, "did you mean 'speed'"),
        ("time,speed\n0,1\n2,2\n1,2\n", {}, "line 4: the time 1 does not come after 2"),
        ("time,speed\n0,1\n1,inf\n", {}, "line 3: .*not a number"),
        ("time,speed\n0,1\n#REF!,2\n3,4\n", {}, "line 3: .*not a number"),
        ("time,speed\n0,1\n1,-5\n", {}, "line 3: .*outside"),
        ("time,speed\n00:01,1\n00:02,2\n", {}, "line 2: .*not a clear time"),
        ("time,speed,grade\n0,1,0\n1,2,0.5\n", {}, "'grade' states no unit"),
        ('time,speed\n0,1\n1,"2\n2,3\n3,4\n', {}, "line 3: .*unclosed quote"),
        pytest.param("t,v\n" + "0,1\n" * 1_001_000, {}, "1,000,000 rows", id="too long"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(write, text, options, message):
    with pytest.raises(HilError, match=message):
        read_trace(write(text), **options)


def test_gaps_and_a_cut_line_are_skipped_with_a_warning(write):
    with pytest.warns(HilWarning, match="skipped 2 .* line 3"):
        assert read_trace(write("t,v\n0,1\n1,\n2,NaN\n3,4\n")).time.tolist() == [0, 3]
    with pytest.warns(HilWarning, match="cut off"):
        assert read_trace(write("t,v,n\n0,11,0\n1,12,0\n2,1")).speed.tolist() == [11, 12]


@given(st.integers(0, 40), st.integers(0, 9), st.text('019.,;\t \n"#-e:(%', max_size=6))
def test_any_damage_gives_a_usable_trace_or_a_message(write, at, removed, inserted):
    text = "time,speed,grade (%)\n0,1.5,0\n1,2.5,1\n2,3,2\n"
    try:
        with warnings.catch_warnings(action="ignore"):
            trace = read_trace(write(text[:at] + inserted + text[at + removed :]))
    except HilError:
        return
    assert trace.time[0] == 0
    assert (np.diff(trace.time) > 0).all()
    assert ((trace.speed >= 0) & (trace.speed <= 150)).all()
