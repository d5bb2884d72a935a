import gzip
import tracemalloc
import warnings

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.core.errors import HilError, HilWarning
from hil.core.frame import ERROR, EXTENDED, REMOTE, Frame
from hil.formats.logs import candump_line, read_log

pytestmark = pytest.mark.filterwarnings("error::hil.core.errors.HilWarning")


MESSAGES = [
    can.Message(
        timestamp=1.7e9 + index / 100,
        arbitration_id=0x18FEF100 if index % 2 else 0x100 + index,
        is_extended_id=bool(index % 2),
        data=bytes(range(200, 200 + length)),
        channel=0,
    )
    for index, length in enumerate([8, 0, 3, 8, 6])
]
ODD = [
    can.Message(timestamp=1.7e9 + 1, arbitration_id=5, is_remote_frame=True, channel=0),
    can.Message(timestamp=1.7e9 + 2, arbitration_id=6, is_fd=True, data=bytes(12), channel=0),
    can.Message(timestamp=1.7e9 + 3, is_error_frame=True, channel=0),
]
SAVVY = (
    "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
    "1500000,00000109,false,Rx,0,2,0A,FF,\n"
    "1600000,18FEF100,true,Rx,1,3,01,02,A3,\n"
)


def essence(item):
    if isinstance(item, Frame):
        return "error" if item.id & ERROR else (item.id, item.data, item.fd)
    flags = EXTENDED * item.is_extended_id | REMOTE * item.is_remote_frame
    return "error" if item.is_error_frame else (item.arbitration_id | flags, item.data, item.is_fd)


def record(folder, suffix, messages):
    path = folder / f"drive{suffix}"
    with can.Logger(path) as logger:
        for message in messages:
            logger(message)
    return path


def assert_same(frames, messages):
    assert list(map(essence, frames)) == list(map(essence, messages))
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx(
        [message.timestamp - messages[0].timestamp for message in messages], abs=2e-6
    )


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".csv", ".trc", ".log.gz"])
def test_what_python_can_writes_whatever_its_name(tmp_path, suffix):
    messages = MESSAGES + ([] if suffix == ".trc" else ODD)
    path = record(tmp_path, suffix, messages).rename(tmp_path / "drive.txt")
    assert_same(list(read_log(path)), messages)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("savvycan_candump.log", 4724),
        ("kona_bms_idle.asc", 543),
        ("canedge_00000170.MF4", 2010),
        ("python-can/issue_1256.asc", 1457),
        ("python-can/logfile_errorframes.asc", 12),
        ("python-can/issue_1905.blf", 22),
        ("python-can/test_CanMessage.blf", 2),
        ("python-can/test_CanMessage_V1_1.trc", 11),
        ("python-can/test_CanMessage_V2_1.trc", 11),
    ],
)
def test_real_logs_agree_with_python_can(data, need, name, count):
    need(not name.endswith("MF4") or can.io.mf4.asammdf, "asammdf")
    frames = list(read_log(data / "log_formats" / name))
    assert len(frames) == count
    with can.LogReader(data / "log_formats" / name) as reader:
        assert_same(frames, list(reader))


def test_a_real_savvycan_log(data):
    path = data / "log_formats/kona_epcu_savvycan.csv"
    frames = list(read_log(path))
    assert len(frames) == len(path.read_text().splitlines()) - 1
    assert frames[0] == Frame(194.4111, "1", 0x109, bytes.fromhex("000100FFFFFF0F0A"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [SAVVY, "Run 1\n" + SAVVY.upper().replace(",", ";")])
def test_savvycan_after_a_spreadsheet(write, text, encoding):
    assert list(read_log(write(text.replace("\n", "\r\n"), encoding=encoding))) == [
        Frame(1.5, "0", 0x109, b"\x0a\xff"),
        Frame(1.6, "1", 0x18FEF100 | EXTENDED, b"\x01\x02\xa3"),
    ]


def test_candump_as_shown_on_a_terminal(write):
    text = " (1.500000)  can0  123   [2]  0A FF\n (1.600000)  can1  124   [0]  remote request\n"
    assert list(read_log(write(text))) == [
        Frame(1.5, "can0", 0x123, b"\x0a\xff"),
        Frame(1.6, "can1", 0x124 | REMOTE, b""),
    ]


def test_asc_in_decimal_with_relative_times_and_names(write):
    text = (
        "base dec  timestamps relative\n"
        "0.5 1 256 Rx d 2 10 255\n"
        "0.25 1 Statistic: D 0 R 0\n"
        "0.25 2 Wheels Rx d 1 7 Length = 0 BitCount = 0 ID = 300x\n"
    )
    assert list(read_log(write(text))) == [
        Frame(0.5, "1", 256, b"\x0a\xff"),
        Frame(1.0, "2", 300 | EXTENDED, b"\x07"),
    ]


@pytest.mark.parametrize("suffix", [".log", ".asc", ".csv", ".trc", "savvy"])
def test_a_cut_anywhere_in_the_last_line_never_yields_a_wrong_frame(tmp_path, write, suffix):
    text = SAVVY if suffix == "savvy" else record(tmp_path, suffix, MESSAGES).read_text()
    text = text.removesuffix("End TriggerBlock\n").replace(" R\n", "\n")
    whole = list(read_log(write(text)))
    last = text[:-1].rindex("\n") + 1
    for end in range(last + 1, len(text)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frames = list(read_log(write(text[:end])))
        if frames != whole:
            assert frames == whole[:-1], text[last:end]
            assert ["cut off" in str(each.message) for each in caught] == [True] * bool(
                text[last:end].strip()
            )


def test_a_last_line_without_its_end_is_kept_if_as_long_as_its_like(write):
    assert len(list(read_log(write("(1.0) can0 123#0102\n(2.0) can0 123#0304")))) == 2
    with pytest.warns(HilWarning, match=r"last line \(2\)"):
        assert len(list(read_log(write("(1.0) can0 123#0102\n(2.0) can0 123#03")))) == 1


def test_damaged_lines_are_counted_in_one_warning(write):
    bad = ["(1.0) can0 123#012", "\0\0\0", "(nan) can0 123#01", "(1.0) can0 800#", "x" * 200_000]
    text = "\n".join(["(0.5) can0 123#01", *bad, "(1.0) c 123#" + "00" * 9, "(2.0) can0 123#02\n"])
    with pytest.warns(HilWarning, match="6 damaged lines, first line 2") as caught:
        assert [frame.data for frame in read_log(write(text))] == [b"\1", b"\2"]
    assert len(caught) == 1


@pytest.mark.parametrize("suffix", [".blf", ".log.gz"])
def test_a_cut_binary_log_gives_its_start_and_a_warning(tmp_path, write, suffix):
    messages = [can.Message(timestamp=1.7e9 + i, data=i.to_bytes(8, "big")) for i in range(6000)]
    content = record(tmp_path, suffix, messages).read_bytes()
    with pytest.warns(HilWarning, match="cut off"):
        frames = list(read_log(write(content[: len(content) * 3 // 4])))
    assert 2000 < len(frames) < 6000
    assert_same(frames, messages[: len(frames)])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,speed\n0,1\n", "known format"),
        (b"  can0  123   [2]  0A FF\n", "candump -L"),
        (b"base hex  timestamps absolute\n", "no CAN frames"),
        (b"LOGG\0\0", "cut off or damaged"),
        (gzip.compress(b"(1.0) can0 123#01\n", mtime=0)[:12], "cut off"),
        (b"(1.0) can0 123#0\n", "1 damaged line"),
    ],
)
def test_an_unusable_log_is_refused_before_iteration(write, content, message):
    with pytest.raises(HilError, match=message):
        read_log(write(content))


def test_a_missing_log_and_a_missing_extra(tmp_path, write, monkeypatch):
    with pytest.raises(HilError, match="no such file"):
        read_log(tmp_path / "absent.log")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(HilError, match=r"platoon-hil\[mf4\]"):
        read_log(write(b"MDF     4.10"))


def test_memory_does_not_grow_with_the_log(write):
    path = write("(1.000000) can0 123#0011223344556677\n" * 60_000)
    tracemalloc.start()
    count = sum(1 for _ in read_log(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 60_000
    assert peak < path.stat().st_size / 2


times = st.integers(0, 2 * 10**15).map(lambda microseconds: microseconds / 1e6)
ids = st.integers(0, 0x7FF) | st.integers(EXTENDED, EXTENDED + 0x1FFFFFFF)
buses = st.just("can0")
any_frame = (
    st.builds(Frame, times, buses, ids, st.binary(max_size=8), st.just(False))
    | st.builds(Frame, times, buses, ids, st.binary(max_size=64), st.just(True))
    | st.builds(Frame, times, buses, ids.map(lambda n: n | REMOTE), st.just(b""), st.just(False))
    | st.builds(Frame, times, buses, st.just(ERROR | 0x88), st.just(bytes(8)), st.just(False))
)


@given(st.lists(any_frame, min_size=1, max_size=4))
def test_written_lines_read_back_here_and_in_python_can(write, frames):
    path = write("".join(candump_line(frame, "can0") for frame in frames), "out.log")
    assert list(read_log(path)) == frames
    assert list(map(essence, can.LogReader(path))) == list(map(essence, frames))


@pytest.mark.parametrize("suffix", [".log", ".asc", ".csv", ".trc"])
def test_any_damage_to_a_line_spares_the_rest(tmp_path, write, suffix):
    lines = record(tmp_path, suffix, MESSAGES).read_text().removesuffix("End TriggerBlock\n")
    *before, line, last = lines.splitlines(keepends=True)
    whole = list(read_log(write(lines)))

    @given(st.integers(0, len(line) - 5), st.integers(0, 4), st.text("09Fx-#., \0é[R", max_size=4))
    def check(at, removed, inserted):
        damaged = line[:at] + inserted + line[at + removed :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frames = list(read_log(write("".join([*before, damaged, last]))))
        assert frames[:3] + frames[-1:] == whole[:3] + whole[-1:]

    check()
