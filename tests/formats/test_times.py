import contextlib

import pytest

from hil.core.errors import HilWarning
from hil.formats.traces import read_trace

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")

ODOMETRY = (
    "%time,field.header.stamp,field.header.frame_id,field.twist.linear.x,field.twist.linear.y"
)


@pytest.mark.parametrize(
    ("header", "first", "second", "warning"),
    [
        ("Time,Speed", "0 sec,10", "0.5 sec,11", None),
        ("Time, Speed", "0 sec, 10", "0.5 sec, 11", None),
        ("Time,Speed,Gear", "0 sec,10,D", "0.5 sec,11,D", None),
        ("Time,Speed", "1 min,10", "60.5 sec,11", None),
        ("Time,Speed", "04-Mar-2025 10:00:00,10", "04-Mar-2025 10:00:00.500,11", None),
        ("%time,field.data", "2000000000,10", "2500000000,11", None),
        (ODOMETRY, "1700000000000000000,1,base,10,0", "1700000000500000000,2,base,11,0", None),
        ("timestamp,speed", "1700000000,10", "1700000000.5,11", None),
        ("timestamp,speed", "1700000000000,10", "1700000000500,11", "read as ms since 1970"),
        ("timestamp,speed", "1700000000000000,10", "1700000000500000,11", "read as us"),
    ],
)
def test_the_times_of_other_tools(write, header, first, second, warning):
    with pytest.warns(HilWarning, match=warning) if warning else contextlib.nullcontext():
        trace = read_trace(write(f"{header}\n{first}\n{second}\n"))
    assert trace.time.tolist() == pytest.approx([0, 0.5], abs=1e-6)
    assert trace.speed.tolist() == [10, 11]


def test_a_recording_in_milliseconds_with_no_unit_gets_a_warning(write):
    with pytest.warns(HilWarning, match="100 s apart"):
        read_trace(write("time,speed\n" + "".join(f"{100 * n},5\n" for n in range(50))))
