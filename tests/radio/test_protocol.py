"""Which datagrams are believed, on a simulated clock. The two ends' clocks are far apart."""

import pytest

from hil import HilError, load_rig
from hil.buses.radio_frames import OPERATOR_ID, arrives_as
from hil.buses.radio_protocol import Endpoint
from hil.formats.dbc import load_dbc
from hil.rig.radio_config import OPERATOR, Radio, read_key
from hil.rig.shipped import DBCS

KEY, MAX_AGE, AHEAD = b"0123456789abcdef" * 2, 0.15, 5000.0


def end(node, key=KEY, passive=False):
    return Endpoint(node, {0, 1, 2} - {node}, key, MAX_AGE, passive)


def greet(a, b, now):
    a.open(b.seal(a.node, b"", now + AHEAD), now)
    return b.open(a.seal(b.node, b"hello", now), now + AHEAD)


@pytest.fixture
def pair():
    a, b = end(0), end(1)
    assert greet(a, b, 0.0)[1] == b"hello"
    return a, b


def test_any_changed_byte_or_length_or_key_is_dropped(pair):
    a, b = pair
    good = a.seal(1, b"speed", 0.02)
    bad = [good[:n] + bytes([good[n] ^ 1]) + good[n + 1 :] for n in range(len(good))]
    bad += [good[:n] for n in range(len(good))] + [end(0, KEY[::-1]).seal(1, b"speed", 0.02)]
    assert not any(b.open(one, AHEAD + 0.02) for one in bad)
    assert b.drops == {"forged": len(bad)}
    assert b.open(good, AHEAD + 0.02)


def test_replayed_reordered_stale_and_misaddressed_ones_are_dropped_and_counted(pair):
    a, b = pair
    first, second, third = (a.seal(1, b"", 0.02 * n) for n in (1, 2, 3))
    assert b.open(second, AHEAD + 0.05)
    assert not any(b.open(one, AHEAD + 0.05) for one in (second, first, first))
    assert not b.open(third, AHEAD + 0.06 + MAX_AGE + 0.01)
    assert not b.open(a.seal(2, b"", 0.3), AHEAD + 0.3)
    assert b.drops == {"replayed": 2, "reordered": 1, "stale": 1, "misaddressed": 1}
    assert b.open(a.seal(1, b"", 60.0), AHEAD + 60.01)  # though b has been silent since


def test_a_restarted_receiver_believes_no_recording_and_rejoins(pair):
    a, _ = pair
    recording, b = [a.seal(1, b"go", 0.02 * n) for n in range(1, 20)], end(1)
    assert not any(b.open(one, AHEAD + 0.02 * n) for n, one in enumerate(recording))
    assert greet(a, b, 1.0)


def test_a_restarted_sender_rejoins_and_its_old_session_stays_dead(pair):
    old, b = pair
    unseen, a = old.seal(1, b"go", 0.99), end(0)
    assert greet(a, b, 1.0)
    assert not b.open(unseen, AHEAD + 1.0)
    assert greet(a, b, 1.02)
    assert b.statistics(1.0)[0]["restarts"] == 1


def test_a_listener_measures_rate_and_loss_without_sending():
    a, b = end(0), end(1, passive=True)
    for n in range(100):
        datagram = a.seal(1, b"", n / 50)
        if n % 10 != 5:
            b.open(datagram, n / 50)
    heard = b.statistics(2.0)
    assert (heard[0]["rate_hz"], heard[0]["loss"]) == pytest.approx((45, 0.1))
    assert heard[2]["loss"] is None


def test_frames_arrive_under_the_name_of_their_senders_place():
    ids = {name: m.frame_id for name, m in load_dbc(DBCS / "radio.dbc").messages.items()}
    motion = ids["RADIO_OWN_MOTION"]
    assert arrives_as(motion, 0, 1) == [ids["RADIO_LEAD_MOTION"], ids["RADIO_LEADER_MOTION"]]
    assert arrives_as(motion, 2, 12) == [ids["RADIO_AHEAD10_MOTION"]]
    assert arrives_as(ids["RADIO_OWN_RANGE"], 3, 2) == [ids["RADIO_REAR_RANGE"]]
    assert arrives_as(OPERATOR_ID, OPERATOR, 2) == [ids["RADIO_OPERATOR"]]
    assert arrives_as(OPERATOR_ID, 1, 2) == []


@pytest.mark.parametrize(
    "address",
    ["224.0.0.1:5", "255.255.255.255:5", "0.0.0.0:5", "car:5", "127.0.0.1", "127.0.0.1:0"],
)
def test_a_bad_address_is_refused_when_the_rig_is_read(address):
    with pytest.raises(HilError, match=r"radio\.operator"):
        load_rig("robot/tfluna", {"radio.operator": address})


@pytest.mark.parametrize("text", ["", "short secret", "0" * 64])
def test_a_weak_key_is_refused(tmp_path, text):
    (tmp_path / "k").write_text(text)
    with pytest.raises(HilError, match="key_file"):
        read_key(Radio(key_file=str(tmp_path / "k")))
