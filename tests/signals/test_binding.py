"""Bindings, held against cantools' own scaling and against published frames."""

import random

import cantools
import pytest

from hil import HilError, load_rig, simulate
from hil.core.frame import EXTENDED, Frame
from hil.rig.bus_config import Checksum, Message
from hil.runners.check import check_rig
from hil.signals.bindings import bind
from hil.signals.decode import Decoder
from hil.signals.encode import Sender
from hil.signals.message_spec import MessageSpec
from hil_controllers import laws
from rigging import SAMPLES, SHIPPED, Rigging

OTHER = cantools.database.load_file(SAMPLES / "other.dbc")


@pytest.fixture
def bindings():
    rig = load_rig(SAMPLES / "other.toml", {"messages": {"Sonar": {}}})
    return bind(rig, rig.ego)


def frame(name, time=0.0, **values):
    message = OTHER.get_message_by_name(name)
    flag = EXTENDED * message.is_extended_frame
    return Frame(time, "chassis", message.frame_id | flag, message.encode(values, strict=False))


def wheels(speed, alive, wrong=0):
    good = frame("Wheels", VehSpd=speed, Alive=alive, Sum=0)
    total = wrong
    for byte in good.data:
        total ^= byte
    return good._replace(data=good.data[:7] + bytes([total]))


def test_units_pages_and_long_identifiers(bindings):
    decoder = Decoder(bindings.inputs.values())
    for each in [
        wheels(90, 1),
        frame("Beacon", Page=1, LeadAx=-0.25),
        frame("Beacon", Page=0, Heading=10),
        frame("Motor", Rpm=3000, Clamp=120),
    ]:
        assert not decoder.take([each])
    values = {name: reading.value for name, reading in decoder.readings.items() if reading.updates}
    expected = {"speed": 25, "lead_accel": -2.4517, "engine_speed": 314.159, "brake_torque": 120}
    assert values == pytest.approx(expected, rel=1e-4)
    assert decoder.take([wheels(90, 2)._replace(id=0x18FEF100)]), "an 11-bit twin is not ours"
    assert decoder.take([wheels(90, 2)._replace(bus="other")])


def test_bad_frames_are_counted_and_leave_the_reading(bindings):
    decoder = Decoder(bindings.inputs.values())
    short = wheels(50, 4)
    for each in [wheels(36, 1), wheels(50, 1), wheels(50, 2, wrong=1), wheels(400, 3)]:
        decoder.take([each])
    decoder.take([short._replace(data=short.data[:3])])
    decoder.take([frame("Motor", Rpm=8191.875, Clamp=0)])
    decoder.take([frame("Beacon", Page=1, LeadAx=0)._replace(data=b"\xc0\0\0\0")])
    assert decoder.readings["speed"].value == pytest.approx(10)
    assert not decoder.readings["engine_speed"].updates, "its code for 'not available'"
    counts = {"frames": 5, "malformed": 1, "bad_checksum": 1, "repeated": 1, "implausible": 1}
    assert decoder.counts()["Wheels"] == counts
    assert decoder.counts()["Beacon"]["malformed"] == 0, "a page that the DBC lacks is no fault"


def test_a_short_frame_serves_for_the_signals_that_it_holds(bindings):
    decoder = Decoder(bindings.inputs.values())
    motor = frame("Motor", Rpm=600, Clamp=7)
    decoder.take([motor._replace(data=motor.data[:4])])
    assert decoder.readings["brake_torque"].value == 7
    decoder.take([motor._replace(data=motor.data[:2])])
    assert [decoder.readings[name].updates for name in ("engine_speed", "brake_torque")] == [2, 1]


def test_commands_carry_units_constants_counter_and_checksum(bindings):
    sender = Sender(bindings.sent[0], bindings.outputs)
    for count in range(18):
        (sent,) = sender.frames({"throttle": 0.25, "brake_torque": 1e9, "enable": True}, 0.0)
        toyota = (sum((0x18FEF000).to_bytes(4)) + 8 + sum(sent.data[:7])) % 256
        assert OTHER.decode_message("Demand", sent.data) == {
            "Gas": 25,
            "BrakeReq": 10000,
            "Active": 1,
            "Mode": 2,
            "Weak": 0,
            "Alive": count % 16,
            "Sum": toyota,
        }


@pytest.mark.parametrize(
    ("scheme", "id", "data_id", "crc", "counter", "frames"),
    [
        ("e2e_p01", 1, 0x123, "0|8@1+", "8|4@1+", ["CC00000000000000", "9101000000000000"]),
        ("e2e_p11", 1, 0x123, "0|8@1+", "8|4@1+", ["CC00000000000000", "9101000000000000"]),
        ("e2e_p05", 1, 0x1234, "0|16@1+", "16|8@1+", ["1CCA000000000000", "CF8D010000000000"]),
        ("comma_pedal", 0x200, None, "47|8@0+", "35|4@0+", ["0000000000A9", "00000000011F"]),
        ("honda", 0x1FA, None, "59|4@0+", "61|2@0+", ["000000000000000E"]),
    ],
)
def test_published_frames_are_sent_and_accepted(scheme, id, data_id, crc, counter, frames):
    text = f'VERSION ""\nBO_ {id} M: {len(frames[0]) // 2} X\n'
    text += f' SG_ Crc : {crc} (1,0) [0|0] "" X\n SG_ N : {counter} (1,0) [0|0] "" X\n'
    rules = Message(counter="N", checksum=Checksum(signal="Crc", scheme=scheme, data_id=data_id))
    spec = MessageSpec("bus", cantools.database.load_string(text).messages[0], rules)
    sender, receiver = Sender(spec, []), Decoder([]).receiver(spec)
    assert [sender.frames({}, 0.0)[0].data.hex().upper() for _ in frames] == frames
    for each in frames:
        receiver.take(bytes.fromhex(each), 0.0)
    assert receiver.bad_checksum == receiver.malformed == receiver.repeated == 0


def test_garbage_never_ends_the_loop():
    rigging, dice = Rigging(rig=SAMPLES / "other.toml"), random.Random(1)
    ids = [spec.id for spec in rigging.plant.bindings.received]

    def garbage(_):
        return [
            Frame(
                rigging.ticks / 100, "chassis", dice.choice(ids), dice.randbytes(dice.randrange(10))
            )
            for _ in range(20)
        ]

    rigging.run(0.5)
    rigging.run(3, garbage)
    assert rigging.mode == "stopping"
    assert sum(c["malformed"] for c in rigging.bridge.inbox.decoder.counts().values()) > 1000


def test_another_car_needs_only_a_rig():
    run = simulate(SAMPLES / "other.toml", {"scenario.duration": 12, "scenario.followers": 2})
    assert run.passed
    for car in run.summary["vehicles"]:
        assert car["modes"] == ["active"]
        assert car["peak_spacing_error"] < 0.2


def test_the_shipped_dbc_is_documented_and_classic():
    for message in SHIPPED.messages:
        assert (message.length, message.is_fd) == (8, False)
        assert message.comment
        assert message.cycle_time
        assert all(signal.comment and signal.maximum for signal in message.signals[2:])


@pytest.mark.parametrize("law", laws())
def test_one_car_fits_a_serial_adapter(law):
    overrides = {"controller.law": law, "controller.index": 7, "scenario.followers": 8}
    assert check_rig(load_rig("default", overrides))["frames_per_second"]["can0"] < 500


def test_the_rig_may_say_which_codes_mean_no_value():
    binding = {"signal": "Motor.Rpm", "unavailable": [8]}
    rig = load_rig(SAMPLES / "other.toml", {"inputs.engine_speed": binding})
    decoder = Decoder(bind(rig, rig.ego).inputs.values())
    decoder.take([frame("Motor", Rpm=rpm, Clamp=0) for rpm in (2, 1)])  # raw 16 and 8
    assert decoder.readings["engine_speed"].value == pytest.approx(2 / 60 * 6.283185)


def test_a_pedal_in_whole_per_cent_with_no_unit_is_refused(tmp_path):
    signal = ' SG_ {} : {}|8@1+ (1,0) [0|100] "" X\n'
    text = 'VERSION ""\nBO_ 1792 PEDALS: 2 X\n' + signal.format("Go", 0) + signal.format("Stop", 8)
    (tmp_path / "pedals.dbc").write_text(text)

    def bind_pedal(**unit):
        outputs = {"throttle": {"signal": "PEDALS.Go"}, "brake": {"signal": "PEDALS.Stop"}}
        overrides = {f"outputs.{name}": output | unit for name, output in outputs.items()}
        overrides["bus.chassis.dbc"] = [str(SAMPLES / "other.dbc"), str(tmp_path / "pedals.dbc")]
        rig = load_rig(SAMPLES / "other.toml", overrides | {"outputs.brake_torque": False})
        return bind(rig, rig.ego)

    assert bind_pedal(unit="%").actuators == ("throttle", "brake")
    with pytest.raises(HilError, match=r"PEDALS\.Go moves in steps of 1"):
        bind_pedal()


@pytest.mark.parametrize(
    ("counter", "repeated"),
    [(lambda n: n % 4, 0), (lambda n: n // 4 % 4, 0), (lambda n: 1, 28)],
    ids=["shared", "one for each page", "stuck"],
)
def test_the_counter_of_a_multiplexed_message(counter, repeated):
    text = 'VERSION ""\nBO_ 1 PAGES: 2 X\n SG_ Page M : 0|2@1+ (1,0) [0|3] "" X\n'
    text += ' SG_ Alive : 2|2@1+ (1,0) [0|3] "" X\n'
    text += "".join(f' SG_ V{n} m{n} : 8|8@1+ (1,0) [0|0] "" X\n' for n in range(4))
    (message,) = cantools.database.load_string(text).messages
    receiver = Decoder([]).receiver(MessageSpec("can0", message, Message(counter="Alive")))
    for n in range(32):
        receiver.take(bytes([n % 4 | counter(n) << 2, 0]), n / 100)
    assert (receiver.repeated, receiver.malformed) == (repeated, 0)
