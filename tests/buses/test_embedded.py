import os
import select
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing

import can
import pytest

from hil.buses.pipes import private_folder
from hil.core.errors import HilError
from hil.core.frame import ERROR, Frame
from wires import collect, connect

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")


@pytest.fixture(autouse=True)
def temp(tmp_path, monkeypatch):
    """A folder of the test's own, with a path far too long for a Unix socket."""
    folder = tmp_path / ("deep" * 40)
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def link(channel="a"):
    return closing(connect("embedded", channel))


def bus(channel="a", **options):
    return can.Bus(channel, "embedded", ignore_config=True, **options)


def numbered(numbers, frame_id=1):
    return [Frame(0.0, "car", frame_id, n.to_bytes(8)) for n in numbers]


def child(code, *arguments):
    prelude = "import sys; sys.modules['asammdf'] = None  # python-can then imports faster\n"
    prelude += "from hil.buses.pipes import Member\n"
    command = [sys.executable, "-c", prelude + code, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.PIPE)


def test_processes_sending_at_once_never_garble_each_other():
    code = """
import can
with can.Bus("a", "embedded") as bus:
    print(flush=True)
    bus.recv(60)
    for n in range(1000):
        bus.send(can.Message(arbitration_id=int(sys.argv[1]), is_extended_id=False,
                             data=n.to_bytes(8)))
"""
    with link() as ours, child(code, "1") as one, child(code, "2") as two:
        one.stdout.readline(), two.stdout.readline()
        ours.send(numbered([0]))
        frames = collect(ours, 2000)
    for sender in (1, 2):
        assert [f for f in frames if f.id == sender] == numbered(range(1000), sender)


def test_a_late_joiner_gets_the_very_next_frame_from_a_node_that_never_reads():
    with link() as sender:
        sender.send(numbered([1]))
        with link() as late, link("b") as elsewhere:
            sender.send(numbered([2]))
            assert late.receive(0) == numbered([2])
            assert elsewhere.receive(0) == []


def test_a_stopped_reader_hurts_nobody_and_recovers():
    with link() as sender, link() as reader, link() as stopped:
        for tick in range(100):  # a second at 8,000 frames/s, drained every 10 ms
            frames = numbered(range(80 * tick, 80 * tick + 80))
            assert sender.send(frames)
            assert reader.receive(0) == frames
        kept = stopped.receive(0)
        assert 0 < len(kept) < 8000
        assert kept == numbered(range(len(kept)))
        sender.send(numbered([9]))
        assert stopped.receive(0) == numbered([9])


def test_a_killed_process_hurts_nobody_and_is_cleared_away():
    with link() as sender, child("m = Member('a'); print(flush=True); input()") as victim:
        victim.stdout.readline()
        assert sender.send(numbered([1]))
        victim.kill()
        victim.wait()
        assert sender.send(numbered([2]))
        assert len(list(private_folder().glob("*.pipe"))) == 2
    with link(uuid.uuid4().hex):
        pass
    assert [path.name for path in private_folder().iterdir()] == ["bells"]


def test_the_folder_is_private_whatever_the_channel_is_called():
    with link("../../escape"):
        (pipe,) = private_folder().glob("*.pipe")
        assert pipe.stat().st_mode & 0o777 == 0o600
    assert private_folder().stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("flaw", ["open to others", "a link", "another's"])
def test_a_folder_that_others_could_reach_is_refused(flaw, temp, monkeypatch):
    if flaw == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    folder = temp / f"platoon-hil-{os.geteuid()}"
    if flaw == "a link":
        (temp / "real").mkdir(0o700)
        folder.symlink_to("real")
    elif flaw == "open to others":
        folder.mkdir()
        folder.chmod(0o755)
    with pytest.raises(HilError, match=r"bus\.car: .* mode 0700"):
        link()


def test_echo_comes_only_when_asked_for_and_is_marked():
    with bus() as plain, bus(receive_own_messages=True) as echoing:
        plain.send(can.Message(arbitration_id=1))
        echoing.send(can.Message(arbitration_id=2, is_remote_frame=True, dlc=3))
        assert [
            (m.arbitration_id, m.is_rx, m.dlc) for m in iter(lambda: echoing.recv(0), None)
        ] == [
            (1, True, 0),
            (2, False, 3),
        ]
        assert [m.arbitration_id for m in iter(lambda: plain.recv(0), None)] == [2]


def test_fileno_stays_readable_until_the_last_frame_is_taken():
    with link() as sender, bus() as reader:
        sender.send(numbered(range(3)))
        ready = []
        for _ in range(4):
            ready.append(bool(select.select([reader], [], [], 0)[0]))
            reader.recv(0)
    assert ready == [True, True, True, False]


@pytest.mark.parametrize(
    "fields",
    [
        {"arbitration_id": 0x800, "is_extended_id": False},
        {"arbitration_id": 0x2000_0000},
        {"arbitration_id": -1},
        {"data": bytes(9)},
        {"data": bytes(10), "is_fd": True},
    ],
)
def test_what_no_controller_could_send_is_refused(fields):
    with bus() as sender, pytest.raises(can.CanOperationError):
        sender.send(can.Message(**fields))


def test_a_closed_bus_raises_python_cans_error():
    closed = bus()
    closed.shutdown()
    with pytest.raises(can.CanOperationError):
        closed.send(can.Message())
    with pytest.raises(can.CanOperationError):
        closed.recv(0)


def test_error_frames_are_counted_and_bus_off_loses_the_link():
    with link() as ours, bus() as peer:
        peer.send(can.Message(arbitration_id=0x20, is_error_frame=True))
        assert [f.id for f in ours.receive(0)] == [ERROR | 0x20]
        assert ours.lost is None
        peer.send(can.Message(arbitration_id=0x40, is_error_frame=True))
        ours.receive(0)
        assert "bus is off" in ours.lost
        assert ours.counts["error_frames"] == 2
        assert not ours.send(numbered([1]))
        assert peer.recv(0) is None
