"""The short way, held against cantools on random frames."""

import random

import cantools
import pytest

from hil.formats.dbc import load_dbc
from hil.rig.shipped import DBCS
from hil.signals.codec import Codec
from rigging import SAMPLES, SHIPPED

BITS = SHIPPED.get_message_by_name("ACCEL_COMMAND").get_signal_by_name("Accel").length


def outcome(action, *args, **options):
    try:
        return repr(action(*args, **options))  # so that NaN equals NaN
    except (cantools.database.DecodeError, cantools.database.EncodeError) as error:
        return type(error)


def compare(path, rounds):
    dice, messages = random.Random(1), load_dbc(path).messages.values()
    for message in messages:
        codec = Codec(message)
        for n in range(rounds):
            data = dice.randbytes(message.length if n else dice.randrange(message.length + 3))
            try:
                raw = message.decode_simple(data, False, False, True)
            except cantools.database.DecodeError:
                with pytest.raises(cantools.database.DecodeError):
                    codec.decode(data)
                continue
            assert repr(sorted(codec.decode(data).items())) == repr(sorted(raw.items()))
            if n:
                theirs = outcome(message.encode, raw, scaling=False, strict=False)
                assert outcome(codec.encode, raw) == theirs
    return len(messages)


@pytest.mark.parametrize(
    "path", [*sorted(DBCS.glob("*.dbc")), SAMPLES / "other.dbc"], ids=lambda path: path.name
)
def test_our_own_messages(path):
    assert compare(path, 50)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hil.HilWarning")
def test_every_message_of_real_cars(data):
    assert sum(compare(path, 8) for path in sorted((data / "dbc").rglob("*.dbc"))) > 500


@pytest.mark.parametrize("value", [-2.5, -1.5, -0.5, 0.5, 1.5, 2.4999, 100.7])
def test_it_rounds_as_cantools_does(value):
    message = SHIPPED.get_message_by_name("ACCEL_COMMAND")
    raw = {signal.name: 0 for signal in message.signals} | {"Accel": value}
    assert Codec(message).encode(raw) == message.encode(raw, scaling=False, strict=False)


@pytest.mark.parametrize("wrong", [{"Enable": 2}, {"Enable": -1}, {"Accel": 2 ** (BITS - 1)}])
def test_a_value_too_large_does_not_wrap_round(wrong):
    message = SHIPPED.get_message_by_name("ACCEL_COMMAND")
    with pytest.raises(OverflowError):
        Codec(message).encode({signal.name: 0 for signal in message.signals} | wrong)
