import pytest

from hil.buses import vesc_packets
from hil.buses.capacity import link_load
from hil.core.frame import EXTENDED
from hil.rig.bus_config import Bus


@pytest.mark.parametrize(
    ("settings", "frame_id", "most"),
    [
        ({"interface": "slcan", "bitrate": 500_000}, 0x100, 523),
        ({"interface": "slcan", "bitrate": 500_000}, EXTENDED | 0x100, 426),
        ({"interface": "slcan", "bitrate": 20_000}, 0x100, 160),
        ({"interface": "slcan", "channel": "COM3@230400"}, 0x100, 1047),
        ({"interface": "slcan", "options": {"tty_baudrate": 230400}}, 0x100, 1047),
        ({"interface": "slcan", "channel": "/dev/ttyACM0", "bitrate": 500_000}, 0x100, 4004),
        ({"interface": "serial", "channel": "/dev/ttyACM0"}, 0x100, 606),
        ({"interface": "pcan", "bitrate": 500_000}, 0x100, 4004),
    ],
)
def test_the_slower_of_uart_and_wires_sets_the_frames_per_second(settings, frame_id, most):
    assert int(1 / link_load(Bus(**settings), {(frame_id, 8): 1.0}).share) == most


def test_a_vesc_is_loaded_by_its_replies_and_not_by_the_frames_made_of_them():
    reply = vesc_packets.reply_of({vesc_packets.STATUS: bytes(8)}, 1, False)
    frames = {
        (EXTENDED | n << 8 | 1, len(d)): 50 for n, d in vesc_packets.reports_of(reply).items()
    }
    load = link_load(Bus(interface="vesc"), frames)
    assert load.share == pytest.approx(50 * len(vesc_packets.pack(reply)) / 11520)


@pytest.mark.parametrize(
    "settings", [{}, {"interface": "socketcan", "bitrate": 500_000, "fd": True}]
)
def test_an_unknown_speed_gives_no_load(settings):
    assert link_load(Bus(**settings), {(0x100, 8): 100.0}) is None
