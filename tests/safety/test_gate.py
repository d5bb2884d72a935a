"""The frames here are made by cantools from a DBC of this file's own, not by the bridge."""

import math
from types import SimpleNamespace

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.control.request import Task
from hil.core.frame import Frame
from hil.estimation.state import DriverState
from hil.rig.bus_config import Message
from hil.rig.safety_config import Safety
from hil.safety.gate import Gate, Permit
from hil.vehicle.base import Command

DBC = cantools.database.load_string("""VERSION ""
BO_ 1 ACCEL: 4 X
 SG_ accel : 0|16@1+ (0.01,-100) [0|0] "" X
 SG_ enable : 16|2@1+ (1,0) [0|0] "" X
 SG_ mode : 24|8@1+ (1,0) [0|0] "" X
BO_ 2 PEDALS: 8 X
 SG_ throttle : 0|16@1- (0.001,0) [0|0] "" X
 SG_ brake : 16|16@1- (0.001,0) [0|0] "" X
 SG_ brake_torque : 32|16@1- (-2,0) [0|0] "" X
BO_ 3 FORCE: 4 X
 SG_ force : 0|32@1- (1,0) [0|0] "" X
BO_ 4 MOTOR: 3 X
 SG_ page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ motor_current m0 : 8|16@1- (0.5,0) [0|0] "" X
 SG_ brake_current m1 : 8|16@1- (0.5,0) [0|0] "" X
BO_ 5 STATUS: 1 X
 SG_ guard : 0|8@1+ (1,0) [0|0] "" X
SIG_VALTYPE_ 3 force : 1;
VAL_ 1 enable 0 "off" 1 "on";
""")
TRAVEL = {"throttle": (0, 1), "brake": (0, 0.8), "brake_torque": (0, 8000)}
TRAVEL |= {"motor_current": (0, 60), "brake_current": (0, 40), "force": (-20_000, 10_000)}
STEPS = {"throttle": 0.001, "brake": 0.001, "brake_torque": 2, "force": 0.05}
STEPS |= {"motor_current": 0.5, "brake_current": 0.5}
DRIVES, BRAKES = ("throttle", "motor_current", "force"), ("brake", "brake_torque", "brake_current")
DRIVING = Permit(control=True, stopping=False, emergency=False, speed=20.0)
EMERGENCY = DRIVING._replace(emergency=True)
STOPPING = DRIVING._replace(stopping=True)
RELEASED = DRIVING._replace(control=False)
STATUS = Frame(0.0, "a", 5, b"\0")


def spec_of(message, **rules):
    blank = {signal.name: 0 for signal in message.signals} | rules.get("constants", {})
    return SimpleNamespace(
        bus="a",
        id=message.frame_id,
        name=message.name,
        message=message,
        rules=Message(**rules),
        blank=blank,
    )


def make_gate(accel=0.0, span=(-1e12, 1e12), permit=EMERGENCY):
    """A gate that has passed a ramp to `accel`."""
    outputs = [
        SimpleNamespace(
            name=signal.name,
            spec=spec_of(message),
            idle=None,
            idle_below=None,
            signal=signal,
            gain=signal.scale,
            bias=signal.offset,
            span=span,
        )
        for message in DBC.messages
        for signal in message.signals
    ]
    gate = Gate(Safety(), TRAVEL, outputs, 0.01)
    for tick in range(1, 101 if accel else 0):
        assert gate.check([], Command(True, accel * tick / 100), permit) == ([], None)
    return gate


def frame_of(name, value):
    message = next(m for m in DBC.messages if name in [signal.name for signal in m.signals])
    values = {signal.name: 0 for signal in message.signals}
    values |= {name: value} | ({"page": 1} if name == "brake_current" else {})
    return Frame(0.0, "a", message.frame_id, message.encode(values, strict=False))


def refusal(permit=DRIVING, gate=None, meant=None, **values):
    """Offers a frame for each value. Returns why they are refused, or None."""
    frames = [STATUS, *(frame_of(name, value) for name, value in values.items())]
    passed, fault = (gate or make_gate()).check(frames, Command(**meant or values), permit)
    assert passed == ([STATUS] if fault else frames)
    assert fault is None or fault.code == "gate_refused"
    return fault and fault.reason


@pytest.mark.parametrize(
    ("permit", "values", "reason"),
    [
        (DRIVING, {"accel": 50}, "an acceleration of 50 m/s² is outside -0.1 to 0.1"),
        (DRIVING, {"force": 1e9}, "force is 1e+09, outside -20000 to 10000"),
        (RELEASED, {"throttle": 0.2}, "throttle is 0.2, outside 0 to 0"),
        (DRIVING, {"enable": 2}, "enable is 2, outside 0 to 1"),
    ],
)
def test_the_refusal_says_what_was_wrong(permit, values, reason):
    assert refusal(permit, **values) == f"the gate intervened: {reason}"


@pytest.mark.parametrize(
    ("before", "permit", "low", "high"),
    [
        (0, DRIVING, -0.1, 0.1),
        (-1, DRIVING, -1.1, -0.9),
        (-1, EMERGENCY, -1.4, -0.6),
        (1.95, DRIVING, 1.85, 2),
        (-3.45, DRIVING, -3.5, -3.35),
        (-7.8, EMERGENCY, -8, -7.4),
        (-6, DRIVING, -6, -5.9),  # on the way back from an emergency
        (1.5, STOPPING, -0.1, 0),
        (-1, STOPPING, -1.1, -0.9),
        (-0.05, STOPPING, -0.15, 0),
        (0, DRIVING._replace(speed=39.99), -0.1, 0.1),
        (0, DRIVING._replace(speed=40), -0.1, 0),
        (0, DRIVING._replace(speed=45), -0.1, 0),
        (0, DRIVING._replace(speed=math.nan), -0.1, 0),
        (1, DRIVING._replace(speed=40), 0.9, 1),
        (-3, RELEASED, 0, 0),
    ],
)
def test_the_limits_of_acceleration_and_jerk(before, permit, low, high):
    tried = {low - 1e-4: False, low: True, high: True, high + 1e-4: False}
    for accel, allowed in tried.items():
        # With no frame that carries it, as on a car with pedals.
        assert (refusal(permit, make_gate(before), {"accel": accel}) is None) is allowed, accel
    for accel in (low, high):
        assert refusal(permit, make_gate(before), accel=accel) is None


def test_a_refused_jump_does_not_become_the_new_start():
    gate = make_gate()
    passed = [refusal(DRIVING, gate, accel=-0.35) is None for _ in range(5)]
    assert passed == [False, False, False, True, True]


def test_an_engagement_ramps_from_zero():
    gate = make_gate(-3)
    assert refusal(RELEASED, gate, accel=0) is None
    assert refusal(DRIVING, gate, accel=-3)


@pytest.mark.parametrize("name", TRAVEL)
def test_each_actuator_is_held_to_its_travel(name):
    (low, high), step = TRAVEL[name], STEPS[name]
    for value, allowed in {low - step: False, low: True, high: True, high + step: False}.items():
        assert (refusal(**{name: value}) is None) is allowed, value


@pytest.mark.parametrize(("accel", "before"), [(2.01, 2), (-8.01, -8)])
def test_the_acceleration_in_the_frame_is_held_to_the_limits_too(accel, before):
    assert "outside -8 to 2" in refusal(
        EMERGENCY, make_gate(before), {"accel": before}, accel=accel
    )


@pytest.mark.parametrize("name", [*TRAVEL, "enable"])
def test_without_control_only_inactive_values_pass(name):
    assert refusal(RELEASED, **{name: 0}) is None
    assert refusal(RELEASED, **{name: STEPS.get(name, 1)})
    assert name == "enable" or refusal(RELEASED, **{name: -STEPS[name]})


@pytest.mark.parametrize("name", TRAVEL)
def test_a_frame_must_say_what_was_meant_but_for_rounding(name):
    value, step = 100 * STEPS[name] / 2, STEPS[name]
    for error, allowed in {-0.7: False, -0.5: True, 0.5: True, 0.7: False}.items():
        found = refusal(meant={name: value + error * step}, **{name: value})
        assert (found is None) if allowed else ("was meant" in found), error


@pytest.mark.parametrize("sign", [1, -1])
def test_a_signal_may_be_too_small_for_the_force_that_was_meant(sign):
    limit = {1: 500, -1: -700}[sign]
    assert not refusal(gate=make_gate(span=(-700, 500)), meant={"force": sign * 900}, force=limit)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("name", [*TRAVEL, "accel"])
def test_a_command_that_is_not_finite_is_refused(name, value):
    gate = make_gate()
    assert refusal(gate=gate, meant={name: value}, **{name: 0})
    assert refusal(gate=gate, accel=0) is None


def test_a_floating_point_signal_that_is_not_a_number_is_refused():
    assert refusal(meant={"force": 0}, force=math.nan)


@pytest.mark.parametrize("drive", DRIVES)
def test_no_drive_while_braking_or_stopping(drive):
    driving = {drive: STEPS[drive]}
    assert refusal(**driving) is None
    assert "drives while" in refusal(STOPPING, **driving)
    for brake in BRAKES:
        values = driving | {brake: STEPS[brake]}
        frames = [frame_of(name, value) for name, value in values.items()]
        if frames[0].id == frames[1].id == 2:
            data = DBC.encode_message(2, dict.fromkeys(["brake", "brake_torque"], 0) | values)
            frames = [frames[0]._replace(data=data)]
        for order in (frames, frames[::-1], frames + frames):
            passed, fault = make_gate().check(order, Command(**values), DRIVING)
            assert (passed, "drives while" in fault.reason) == ([], True)
        assert refusal(STOPPING, **{brake: STEPS[brake]}) is None
    assert refusal(STOPPING, force=-500) is None


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (Frame(0, "b", 1, bytes(4)), "identifier 0x1 on bus b is not an output"),
        (Frame(0, "a", 9, bytes(4)), "identifier 0x9 on bus a is not an output"),
        (Frame(0, "a", 2, bytes(6)), "PEDALS cannot be read back"),
        (Frame(0, "a", 2, bytes(12)), "PEDALS cannot be read back"),
        (Frame(0, "a", 4, b"\7\0\0"), "MOTOR cannot be read back"),
    ],
)
def test_a_frame_that_is_no_output_or_unreadable_is_refused(frame, reason):
    passed, fault = make_gate().check([frame, STATUS, frame_of("brake", 0)], Command(), DRIVING)
    assert (passed, reason in fault.reason) == ([STATUS], True)


@pytest.mark.parametrize("task", Task)
@pytest.mark.parametrize("pedal", [None, "brake", "throttle"])
def test_control_needs_a_mode_that_drives_and_no_pedal(task, pedal):
    driver = DriverState(**{pedal: True} if pedal else {})
    state = SimpleNamespace(driver=driver, ego=SimpleNamespace(speed=7.0))
    allowed = not pedal and task.value in ("law", "cruise", "fallback", "stop")
    assert Permit.of(task, state, True) == (allowed, task.value == "stop", True, 7.0)


@given(st.data())
def test_whatever_the_bytes_no_frame_that_leaves_breaks_a_limit(data):
    """Each command claims just what its frame says, so only the limits can refuse it."""
    gate, before = make_gate(), 0.0
    small = st.sampled_from([0, 0, 0, 0, 1, 15, 16, 17, 39, 255])
    for _ in range(8):
        permit = Permit(*(data.draw(st.booleans()) for _ in range(3)), 20.0)
        message = data.draw(st.sampled_from([m for m in DBC.messages if m.frame_id < 4]))
        payload = bytes(data.draw(st.lists(small, min_size=8, max_size=8)))[: message.length]
        said = message.decode(payload, decode_choices=False)
        command = Command(**{name: said[name] for name in said if name != "mode"})
        passed, _ = gate.check([Frame(0, "a", message.frame_id, payload)], command, permit)
        if not passed:
            gate, before = make_gate(), 0.0
            continue
        for name, (low, high) in (TRAVEL | {"accel": (-8, 2), "enable": (0, 1)}).items():
            value, rounding = said.get(name, 0), STEPS.get(name, 0.01) * 0.7
            assert low - rounding <= value <= high + rounding
            assert permit.control or abs(value) <= rounding
            braking = permit.stopping or any(said.get(brake) for brake in BRAKES)
            assert not (name in DRIVES and braking and value > rounding)
        if permit.control and not permit.stopping:
            assert abs(command.accel - before) <= (0.4 if permit.emergency else 0.1) + 1e-6
        before = command.accel


def gate_with(message, extra=False, idle=None, idle_below=None, **rules):
    """For one message and STATUS. `idle` gives the raw idle values by signal."""
    spec, idle = spec_of(DBC.get_message_by_name(message), **rules), idle or {}
    outputs = [
        SimpleNamespace(
            name=signal.name,
            spec=spec,
            signal=signal,
            gain=signal.scale,
            bias=signal.offset,
            span=(-1e12, 1e12),
            idle=idle.get(signal.name),
            idle_below=idle_below,
        )
        for signal in spec.message.signals
    ]
    status = spec_of(DBC.get_message_by_name("STATUS"))
    return Gate(Safety(), TRAVEL, [] if extra else outputs, 0.01, [status, spec][: 1 + extra])


def test_without_control_only_the_idle_value_passes_and_with_control_it_does_not():
    def offered(permit, accel):
        return refusal(permit, gate_with("ACCEL", idle={"accel": 10301}), {"accel": 0}, accel=accel)

    assert offered(RELEASED, 3.01) is None
    assert offered(RELEASED, 0) == "the gate intervened: ACCEL.accel has the raw value 10000"
    assert offered(RELEASED, 3.02)
    assert offered(DRIVING, 0) is None
    assert "outside -8 to 2" in offered(DRIVING, 3.01)


def test_an_idle_value_does_not_excuse_the_next_actuator():
    gate = gate_with("PEDALS", idle={"throttle": 0})
    assert "brake is 0.5" in refusal(RELEASED, gate, brake=0.5)


def test_an_output_that_is_no_actuator_is_idle_without_control_too():
    for permit, mode, allowed in ((RELEASED, 7, True), (RELEASED, 1, False), (DRIVING, 1, True)):
        gate = gate_with("ACCEL", idle={"mode": 7})
        assert (refusal(permit, gate, {"accel": 0}, mode=mode) is None) is allowed


@pytest.mark.parametrize(("meant", "allowed"), [(-0.06, True), (-0.05, False), (-0.04, False)])
def test_below_idle_below_the_idle_value_passes_in_control(meant, allowed):
    gate = gate_with("ACCEL", idle={"accel": 0}, idle_below=-0.05)
    assert (refusal(DRIVING, gate, {"accel": meant}, accel=-100) is None) is allowed
    assert "outside -8 to 2" in refusal(DRIVING, gate, {"accel": -0.06}, accel=-99)


def test_a_floating_point_idle_value_is_rounded_and_a_whole_one_is_not():
    for force, allowed in {0.1: True, 0.1001: False}.items():
        gate = gate_with("FORCE", idle={"force": 0.1})
        assert (refusal(RELEASED, gate, {"force": 0}, force=force) is None) is allowed


WHEN = {"override": {"mode": 2}, "enabled": {"mode": 3}, "holding": {"mode": 4}}


@pytest.mark.parametrize(
    ("rules", "released", "controlled"),
    [
        ({"when": WHEN}, {0, 2}, {0, 2, 3, 4}),
        ({"when": WHEN, "constants": {"mode": 1}}, {1, 2}, {1, 2, 3, 4}),
        ({"when": WHEN | {"always": {"mode": 5}, "lead": {"enable": 0}}}, {2, 5}, {2, 3, 4, 5}),
        ({"keep_alive": True, "constants": {"mode": 1}}, {1}, {1}),
        ({"constants": {"mode": 1}}, set(range(6)), set(range(6))),  # as a device class sends it
    ],
)
def test_a_message_with_no_output_holds_only_the_values_of_the_rig(rules, released, controlled):
    for permit, allowed in ((RELEASED, released), (DRIVING, controlled)):
        found = {
            mode
            for mode in range(6)
            if not refusal(permit, gate_with("ACCEL", True, **rules), {"accel": 0}, mode=mode)
        }
        assert found == allowed


def test_a_listed_signal_on_another_page_is_not_missed():
    gate = gate_with("MOTOR", True, when={"enabled": {"brake_current": 5}})
    assert refusal(RELEASED, gate, {"accel": 0}, motor_current=1) is None
    assert refusal(RELEASED, gate, {"accel": 0}, brake_current=5)


def test_a_good_fixed_frame_still_leaves_when_the_command_is_refused():
    gate = gate_with("ACCEL", True, keep_alive=True, constants={"mode": 1})
    good, short = frame_of("mode", 1), Frame(0, "a", 1, b"\1")
    passed, fault = gate.check([short, good], Command(accel=9), DRIVING)
    assert (passed, fault.code) == ([good], "gate_refused")
