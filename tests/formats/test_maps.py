import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from hil.core.errors import HilError
from hil.formats.lookup import Map
from hil.formats.maps import read_pedal_map, read_pedal_points, read_torque_map, write_pedal_map

ENGINE = "throttle,1000,3000\n0,-10.5,-30\n30,120,100\n60,150,190\n90,150,200\n"
PEDAL = "default,0,10\n0,0.3,-0.5\n0.25,1.5,0.5\n0.5,3,2\n"


def rising(size):
    return st.lists(st.integers(1, 50), min_size=size, max_size=size).map(np.cumsum)


maps = st.builds(
    lambda rows, columns, values, sign: Map(
        rows / 200, columns / 2, sign * np.transpose(values) / 7
    ),
    rising(4),
    rising(3),
    st.lists(rising(4), min_size=3, max_size=3),
    st.sampled_from([1, -1]),
)


@given(maps, st.floats(-0.2, 1.2), st.floats(-10, 90))
def test_lookup_agrees_with_scipy_and_inverts(table, row, column):
    inside = np.clip(row, *table.rows[[0, -1]]), np.clip(column, *table.columns[[0, -1]])
    expected = float(RegularGridInterpolator((table.rows, table.columns), table.values)(inside))
    assert table.value(row, column) == pytest.approx(expected)
    assert table.value(np.full((2, 1), row), np.full(3, column)) == pytest.approx(
        np.full((2, 3), expected)
    )
    assert table.invert(expected, column) == pytest.approx(inside[0])
    assert table.invert(np.full((2, 1), expected), column) == pytest.approx(
        np.full((2, 1), inside[0])
    )


def test_a_torque_table_is_in_si_and_saturates(write):
    table = read_torque_map(write(ENGINE))
    idle = 1000 * math.pi / 30
    assert table.value(math.radians(45), 2 * idle) == pytest.approx(140)
    for torque, degrees in [(-99.0, 0), (135.0, 45), (150.0, 60), (999.0, 60)]:
        assert table.invert(torque, idle - 1) == pytest.approx(math.radians(degrees))
        assert table.invert(np.array([torque]), idle - 1) == pytest.approx([math.radians(degrees)])


def test_an_unknown_value_stays_unknown(write):
    table = read_torque_map(write(ENGINE))
    for arguments in [(math.nan, 200.0), (0.5, math.nan)]:
        assert math.isnan(table.value(*arguments))
        assert math.isnan(table.invert(*arguments))
        assert np.isnan(table.invert(*np.array(arguments)[:, None])).all()


@pytest.mark.parametrize(
    "text",
    [
        "Lexus, 2020\n\n" + PEDAL.replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n"),
        PEDAL.replace(",", "\t").replace("default", ""),
        PEDAL.replace("default,0,10", "PEDAL \\ KM/H,0,36").replace("-", "−"),
        "pedal (%),0 km/h,36 km/h\n0,0.3,-0.5\n25,1.5,0.5\n50%,3,2\n",
        "default,10,0\n0.5,2,3\n0.25,0.5,1.5\n0,-0.5,0.3\n",
    ],
)
def test_every_dialect_reads_alike(write, text):
    table = read_pedal_map(write(text, encoding="utf-16"), brake=False)
    assert table.rows == pytest.approx([0, 0.25, 0.5])
    assert table.columns == pytest.approx([0, 10])
    assert table.values.tolist() == [[0.3, -0.5], [1.5, 0.5], [3, 2]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("90,150", "90,149", "line 5, engine speed 1000: 149 at throttle 90 after 150 at 60"),
        ("60,150,190", "60,150,100", "line 4, engine speed 3000"),
        ("60,150,190", "60,150", "line 4: the torque in cell 3 is empty"),
        ("60,150,190", "60,150,190,5", "line 4: 4 cells"),
        ("60,", "30,", "line 4: throttle 30 follows 30"),
        ("90,", "900,", "line 5: throttle 900 is out of range"),
        ("\n0,", "\nO,", "line 2: the throttle in cell 1 is 'O'"),
        ("1000", "n/a", "line 1: the engine speed in cell 2"),
        ("throttle,1000,3000\n", "", "line 1: expected a label"),
        ("throttle", "throttle (fraction)", "throttle 30 is out of range"),
        ("throttle", "Torque in lb-ft\nthrottle", "title mentions lb-ft"),
    ],
)
def test_a_bad_torque_table_is_refused_with_its_cell(write, old, new, message):
    with pytest.raises(HilError, match=message):
        read_torque_map(write(ENGINE.replace(old, new)))


def test_a_bad_pedal_map_is_refused(write):
    with pytest.raises(HilError, match="give the brake map"):
        read_pedal_map(write(PEDAL), brake=True)
    with pytest.raises(HilError, match=r"line 4, speed 10: 0\.4 at .*--repair"):
        read_pedal_map(write(PEDAL.replace("3,2", "3,0.4")), brake=False)
    with pytest.raises(HilError, match="pedal 50 is out of range"):
        read_pedal_map(write(PEDAL.replace("0.5,3", "50,3").replace("default", "fraction")), False)


@pytest.mark.parametrize("car", ["autoware_lexus", "autoware_awsim"])
@pytest.mark.parametrize("pedal", ["accel", "brake"])
def test_real_maps_load_and_write_back(data, tmp_path, car, pedal):
    path = data / f"maps/{car}/{pedal}_map.csv"
    expected = np.genfromtxt(path, delimiter=",")
    table = read_pedal_map(path, brake=pedal == "brake")
    assert table.invert(table.values, table.columns) == pytest.approx(
        np.tile(expected[1:, :1], table.columns.size)
    )
    write_pedal_map(tmp_path / "copy.csv", table)
    np.testing.assert_array_equal(np.genfromtxt(tmp_path / "copy.csv", delimiter=","), expected)
    sign = -1 if pedal == "brake" else 1
    last = [expected[0, -1], sign * expected[-1, 0], expected[-1, -1]]
    assert read_pedal_points(path)[-1].tolist() == last


def test_apollo_is_refused_but_gives_its_points(data):
    path = data / "maps/apollo_mkz/calibration_table.csv"
    with pytest.raises(HilError, match=r"line 3, speed 0: -1\.28 .*`hil calibrate --repair .*csv`"):
        read_pedal_map(path, brake=False)
    speed, accel, command = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert read_pedal_points(path) == pytest.approx(np.column_stack([speed, command / 100, accel]))


@given(st.integers(0, len(ENGINE)), st.integers(0, 9), st.text('019.,;\t \n"#-e%', max_size=6))
def test_any_damage_gives_an_invertible_table_or_a_message(write, at, removed, inserted):
    try:
        table = read_torque_map(write(ENGINE[:at] + inserted + ENGINE[at + removed :]))
    except HilError:
        return
    again = table.value(table.invert(table.values, table.columns), table.columns)
    assert again == pytest.approx(table.values)


@pytest.mark.parametrize(
    ("label", "top"), [("throttle (%)", "80"), ("throttle", "80 %"), ("fraction", "0.8")]
)
def test_a_throttle_may_be_a_share_of_its_travel(write, label, top):
    table = read_torque_map(write(f"{label},1000,3000\n0,0,0\n{top},200,200\n"), full_throttle=1.5)
    assert table.value(0.4 * 1.5, 200.0) == pytest.approx(100)
    assert table.rows[-1] == 1.5, "80 % is not the full travel"


def test_an_axis_that_is_likely_in_another_unit_gets_a_message(write):
    with pytest.raises(HilError, match=r"ends at 1\.0, too little for degrees"):
        read_torque_map(write("throttle,1000,3000\n0,0,0\n1.0,200,200\n"))
    with pytest.warns(UserWarning, match="ends at 100"):
        read_torque_map(write(ENGINE.replace("90,", "100,")))
    with pytest.warns(UserWarning, match="low for rpm"):
        read_torque_map(write(ENGINE.replace("1000,3000", "100,600")))
    with pytest.warns(UserWarning, match="high for m/s"):
        read_pedal_map(write(PEDAL.replace("0,10", "0,90")), brake=False)


def test_a_pedal_may_be_in_the_unit_of_its_actuator(write):
    text = "default,0,10\n0,0,0\n3,-3,-3\n6,-8,-8\n"
    with pytest.warns(UserWarning, match="up to 6, so that is taken as its full travel"):
        assert read_pedal_map(write(text), brake=True).rows.tolist() == [0, 0.5, 1]
    stated = write(text.replace("default", "MPa (full 12)"))
    assert read_pedal_map(stated, brake=True).rows.tolist() == [0, 0.25, 0.5]
    with pytest.raises(HilError, match="beyond the full travel of 5"):
        read_pedal_map(write(text.replace("default", "full 5")), brake=True)
