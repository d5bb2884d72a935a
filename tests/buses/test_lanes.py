"""The embedded bus as it works on Windows. `test_transports.py` runs the common suite on it."""

import os
import subprocess
import sys
from contextlib import ExitStack, closing

import can
import pytest

from hil.buses import lanes
from hil.core.errors import HilError
from hil.core.frame import Frame
from wires import as_on_windows, collect, connect

SENDER = """
import os, struct, sys
vars(os).pop("geteuid", None)
from hil.buses.lanes import LaneMember
member = LaneMember("a")
print(flush=True)
input()
for n in range(1000):
    member.broadcast(struct.pack("<dIBBB", 0, int(sys.argv[1]), 8, 0, 8) + n.to_bytes(8))
input()
"""


@pytest.fixture(autouse=True)
def windows(monkeypatch, tmp_path):
    as_on_windows(monkeypatch, tmp_path)


def link(channel="a"):
    return closing(connect("embedded", channel))


def numbered(numbers, frame_id=1):
    return [Frame(0.0, "car", frame_id, n.to_bytes(8)) for n in numbers]


def test_processes_send_at_once_and_a_killed_one_frees_its_lane(monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with link() as ours, ExitStack() as stack:
        senders = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SENDER, n], **pipes))
            for n in "12"
        ]
        for sender in senders:
            sender.stdout.readline()
        for sender in senders:
            sender.stdin.write(b"\n")
        frames = collect(ours, 2000)
        for number in (1, 2):
            assert [f for f in frames if f.id == number] == numbered(range(1000), number)
        for sender in senders:
            sender.kill()
            sender.wait()
        with link() as heir:
            assert heir._member._lane <= 2
            heir.send(numbered([7]))
        assert ours.receive(0) == numbered([7])


def test_a_stopped_reader_hurts_nobody_and_recovers():
    with link() as sender, link() as reader, link() as stopped, link("b") as elsewhere:
        for tick in range(100):  # more than the ring holds, so it wraps
            frames = numbered(range(80 * tick, 80 * tick + 80))
            assert sender.send(frames)
            assert (reader.receive(0), elsewhere.receive(0)) == (frames, [])
        assert stopped.receive(0) == []
        sender.send(numbered([9]))
        assert stopped.receive(0) == numbered([9])


def test_data_that_is_only_half_written_is_not_read_yet():
    with link() as sender, link() as reader:
        sender.send(numbered([5]))
        memory, at = sender._member._memory, lanes._HEADS + 20
        for place in (at, 0):  # in the data, and in the head
            memory[place] ^= 1
            assert reader.receive(0) == []
            memory[place] ^= 1
        assert reader.receive(0) == numbered([5])


def test_everything_is_in_the_users_own_folder_and_no_socket_is_opened(tmp_path, monkeypatch):
    monkeypatch.delattr("socket.socket")
    with link("../../escape"):
        (folder,) = tmp_path.iterdir()
        assert sorted(path.name for path in folder.iterdir()) == ["lane-0.lock", "lanes"]
    assert os.name == "nt" or folder.stat().st_mode & 0o777 == 0o700


def test_one_bus_too_many_is_refused():
    with ExitStack() as stack:
        for _ in range(64):
            stack.enter_context(link())
        with pytest.raises(HilError, match="64 embedded buses are open already"):
            link()


def test_python_cans_notifier_and_echo_work_with_no_file_descriptor():
    reader = can.BufferedReader()
    with (
        can.Bus("a", "embedded", receive_own_messages=True) as bus,
        can.Notifier(bus, [reader], 0.01),
    ):
        bus.send(can.Message(arbitration_id=3))
        message = reader.get_message(10)
    assert (message.arbitration_id, message.is_rx) == (3, False)
