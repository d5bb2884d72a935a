"""What only a real kernel can show. test_guest.py runs these where this machine has no vcan0."""

import os
import subprocess
import time
from contextlib import closing

import can
import pytest

from hil.buses.base import STALE
from hil.buses.discover import adapters
from hil.core.errors import HilError
from hil.core.frame import ERROR, EXTENDED, Frame
from wires import collect, connect, eventually, has_vcan

pytestmark = pytest.mark.skipif(not has_vcan(), reason="no vcan0 here; scripts/vcan-guest has one")
COMMAND = Frame(0.0, "car", 0x123, bytes(8))


@pytest.fixture
def peer():
    with can.Bus("vcan0", "socketcan", ignore_config=True) as bus:
        yield bus


def test_the_kernel_filters_tell_standard_from_extended_and_pass_errors(peer):
    with closing(connect("socketcan", "vcan0", wanted=[0x10, EXTENDED | 0x20])) as link:
        for number in (0x10, 0x20, 0x30):
            for extended in (False, True):
                peer.send(can.Message(arbitration_id=number, is_extended_id=extended))
        peer.send(can.Message(arbitration_id=4, is_extended_id=False, is_error_frame=True))
        assert [f.id for f in collect(link, 3)] == [0x10, EXTENDED | 0x20, ERROR | 4]
        assert (link.counts["error_frames"], link.lost) == (1, None)


def test_more_identifiers_than_the_kernel_can_filter(peer):
    with closing(connect("socketcan", "vcan0", wanted=range(600))) as link:
        peer.send(can.Message(arbitration_id=599, is_extended_id=False))
        assert [f.id for f in collect(link, 1)] == [599]


def test_bus_off_loses_the_link(peer):
    with closing(connect("socketcan", "vcan0", wanted=[])) as link:
        peer.send(can.Message(arbitration_id=0x40, is_extended_id=False, is_error_frame=True))
        collect(link, 1)
        assert "bus is off" in link.lost
        assert not link.send([COMMAND])


def test_vcan_is_listed_and_a_missing_one_is_explained():
    assert ("socketcan", "vcan0") in [found[:2] for found in adapters()]
    with pytest.raises(HilError, match="ip link add vcan99 up type vcan"):
        connect("socketcan", "vcan99")


def run(command):
    subprocess.run(command.split(), check=True)


@pytest.mark.skipif("VCAN_GUEST" not in os.environ, reason="changes interfaces: only in the guest")
class TestAsRoot:
    @pytest.fixture
    def link(self):
        run("ip link add vcan1 up type vcan")
        with closing(connect("socketcan", "vcan1")) as link:
            yield link
        subprocess.run(["ip", "link", "delete", "vcan1"], capture_output=True)

    def test_enobufs_fails_the_send_but_keeps_the_link(self, link):
        run("tc qdisc add dev vcan1 root tbf rate 8bit burst 32 limit 160")  # ten frames
        assert not link.send([COMMAND] * 20)
        assert "ENOBUFS" in link.send_error
        assert link.counts["sent"] + link.counts["send_failures"] == 20
        run("tc qdisc delete dev vcan1 root")
        assert link.send([COMMAND])

    def test_a_long_queue_is_not_filled_with_old_commands(self, link):
        run("tc qdisc add dev vcan1 root tbf rate 8bit burst 32 limit 16000")
        while link.send([COMMAND]):
            time.sleep(STALE / 10)
        assert "not leaving" in link.send_error
        assert link.counts["sent"] <= 15
        assert not link.send([COMMAND])

    def test_unplugging_loses_the_link(self, link):
        run("ip link delete vcan1")
        eventually(lambda: link.receive(0) == [] and link.lost)
        assert "unplugged" in link.lost

    def test_an_interface_that_is_down(self, link):
        run("ip link set vcan1 down")
        assert not link.send([COMMAND])
        assert "down" in link.lost
        with pytest.raises(HilError, match="ip link set vcan1 up"):
            connect("socketcan", "vcan1")
