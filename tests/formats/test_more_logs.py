"""candump's other clocks, and the logs of cabana, panda, CANedge and BUSMASTER."""

import pytest

from hil.core.errors import HilError, HilWarning
from hil.core.frame import EXTENDED, REMOTE
from hil.formats.logs import read_log

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")

# Each log holds 0x100#D007 and, 0.25 s later, 0x18FEF100#01.
LOGS = {
    "candump -tA": " (2025-03-04 23:59:59.900000)  1  100   [2]  D0 07\n"
    " (2025-03-05 00:00:00.150000)  1  18FEF100   [1]  01\n",
    "cabana": "time,addr,bus,data\n3.000,256,1,d007\n3.250,419361024,1,01\n",
    "cabana, hex": "time,addr,bus,data\n3.000,0x100,1,0xD007\n3.250,0x18fef100,1,0x01\n",
    "cabana, reordered": "addr,time,bus,data\n256,3.0,1,d007\n419361024,3.25,1,01\n",
    "panda": "Bus,MessageID,Message,MessageLength,Time\n1,0x100,0xd007,2,0.5\n"
    "1,0x18fef100,0x01,1,0.75\n",
    "strym": "Time,Bus,MessageID,Message,MessageLength\n9.5,1,256,d007,2\n9.75,1,419361024,01,1\n",
    "CANedge": "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes\n"
    "1700000000.0;1;100;0;2;2;0;0;0;0;0;D007\n1700000000.25;1;18FEF100;1;1;1;0;0;0;0;0;01\n",
    "BUSMASTER, over midnight": "***BUSMASTER Ver 3.2.2***\n***HEX***\n***SYSTEM MODE***\n"
    "23:59:59:9000 Rx 1 0x100 s 2 D0 07 \n00:00:00:1500 Rx 1 0x18FEF100 x 1 01 \n"
    "***END DATE AND TIME 5:3:2025 0:0:1:0***\n",
    "BUSMASTER, decimal": "***BUSMASTER Ver 3.2.2***\n***DEC***\n***RELATIVE MODE***\n"
    "00:00:01:0000 Rx 1 256 s 2 208 007 \n00:00:00:2500 Tx 1 419361024 x 1 001 \n",
}


@pytest.mark.parametrize("kind", LOGS)
def test_each_format_gives_the_same_frames(write, kind):
    first, second = read_log(write(LOGS[kind]))
    assert first[1:] == ("1", 0x100, b"\xd0\x07", False)
    assert second[1:] == ("1", 0x18FEF100 | EXTENDED, b"\x01", False)
    assert second.time - first.time == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("kind", LOGS)
def test_a_line_that_is_cut_never_gives_a_shorter_frame(write, kind):
    whole = LOGS[kind]
    line = next(line for line in whole.splitlines() if "07" in line)
    with pytest.warns(HilWarning, match="cut off"):
        assert len(list(read_log(write(whole + line[: line.index("07")])))) == 2


@pytest.mark.parametrize(
    "steps", [[0.001, 0.049] * 20, [0.01] * 40, ([0.0002] * 15 + [0.05]) * 9, [0.02, 0.01, 0.01]]
)
@pytest.mark.parametrize("delta", [True, False], ids=["-td", "-tz"])
def test_times_from_the_frame_before_are_told_from_times_from_the_start(write, steps, delta):
    times = [sum(steps[:n]) for n in range(len(steps) + 1)]
    shown = [0.0, *steps] if delta else times
    log = write("".join(f" ({time:010.6f})  can0  100   [1]  00\n" for time in shown))
    assert [frame.time for frame in read_log(log)] == pytest.approx(times)


def test_remote_frames_and_a_log_with_no_times(write):
    (frame,) = read_log(write("***BUSMASTER Ver 3***\n00:00:00:0000 Rx 1 0x100 sr 8\n"))
    assert frame.id == 0x100 | REMOTE
    with pytest.raises(HilError, match="no times"):
        read_log(write("Bus,MessageID,Message,MessageLength\n0,0x100,0x00,1\n"))
