"""The registry of the inputs and outputs that a rig can bind.

The rig's checks, the JSON Schema, the rig reference, the shipped bindings, the monitors and
`hil check --listen` all read it. A new input needs an entry here, a signal in the shipped DBC,
a source in `hil/plant/sensors.py`, and the code that uses it.
"""

from enum import Enum, auto
from typing import NamedTuple

FURTHEST_PEER = 10  # places ahead that the radio reaches; it also reaches the leader


class Role(Enum):
    """What the bridge does without an input. The shipped DBC binds all roles but `LAW`."""

    REQUIRED = auto()  # the rig is refused, and a loss stops the car
    DRIVER = auto()  # it may be unbound, but once it is bound, a loss stops the car
    DERIVED = auto()  # unbound, it is estimated; once it is bound, a loss stops the car
    OPTIONAL = auto()  # a model replaces it, with a warning
    LAW = auto()  # it is bound only for a law that needs it, and a loss starts the fallback


class InputKind(NamedTuple):
    quantity: str | None  # None for a switch or a plain number
    shipped: str  # its signal in the shipped DBC
    group: str  # the sensor or node that sends it
    meaning: str
    role: Role = Role.LAW
    valid: str | None = None  # in the shipped DBC
    driveline: bool = False  # only a vehicle with a driveline has it
    on_request: bool = False  # the shipped DBC binds it only if the rig or its scenario asks


class OutputKind(NamedTuple):
    quantity: str | None
    shipped: str  # for an actuator only the signal, since the message depends on the others
    group: str
    meaning: str


def _peer(prefix: str, message: str, which: str) -> dict[str, InputKind]:
    return {
        f"{prefix}_speed": InputKind(
            "speed", f"{message}.Speed", "v2v", f"Speed of {which}, by radio."
        ),
        f"{prefix}_accel": InputKind(
            "accel", f"{message}.Accel", "v2v", "That car's measured acceleration."
        ),
        f"{prefix}_error": InputKind(
            "length",
            f"{message}.Error",
            "v2v",
            "That car's position error to the leader.",
            valid=f"{message}.InFormation",
        ),
    }


def _driveline(quantity: str | None, signal: str, meaning: str) -> InputKind:
    shipped = f"POWERTRAIN_STATE.{signal}"
    return InputKind(quantity, shipped, "car", meaning, Role.OPTIONAL, driveline=True)


def _driver(signal: str, meaning: str) -> InputKind:
    return InputKind(None, f"DRIVER.{signal}", "driver", meaning, Role.DRIVER)


def _on_request(
    quantity: str | None, shipped: str, meaning: str, role: Role = Role.OPTIONAL
) -> InputKind:
    return InputKind(quantity, shipped, "car", meaning, role, on_request=True)


def _radio(quantity: str | None, shipped: str, meaning: str) -> InputKind:
    return InputKind(quantity, shipped, "v2v", meaning)


INPUTS = {
    "speed": InputKind("speed", "EGO_MOTION.Speed", "speed", "Own speed. Required.", Role.REQUIRED),
    "accel": InputKind("accel", "EGO_MOTION.Accel", "speed", "Own acceleration.", Role.OPTIONAL),
    "grade": InputKind(
        "angle", "EGO_MOTION.Grade", "car", "Slope of the road, positive uphill.", Role.OPTIONAL
    ),
    "engine_speed": _driveline("angular_speed", "EngineSpeed", "Engine speed, for the torque map."),
    "gear": _driveline(None, "Gear", "Counted from 1, as in `vehicle.gear_ratios`."),
    "brake_torque": _driveline("torque", "BrakeTorque", "The actual torque, T_br."),
    "engage": _driver(
        "Engage",
        "The driver's switch. If it is not bound, the bridge engages as soon as its inputs are "
        "fresh.",
    ),
    "driver_brake": _driver("Brake", "The driver is braking."),
    "driver_throttle": _driver("Throttle", "The driver is pressing the throttle."),
    "engage_button": _on_request(
        None,
        "DRIVER_SETTINGS.EngageButton",
        "The car's SET button. Releasing it acts as the `e` key.",
        Role.DRIVER,
    ),
    "cancel_button": _on_request(
        None,
        "DRIVER_SETTINGS.CancelButton",
        "The car's cancel button. Pressing it acts as the `d` key.",
        Role.DRIVER,
    ),
    "operator": InputKind(
        None,
        "OPERATOR.Start",
        "operator",
        "The platoon's operator: 0 stops the car, and each new number engages it. `[radio]` "
        "binds it.",
        Role.DRIVER,
        on_request=True,
    ),
    "yaw_rate": _on_request(
        "angular_speed", "CHASSIS.YawRate", "Positive to the left. It curves the radar's corridor."
    ),
    "reverse": _on_request(None, "CHASSIS.Reverse", "The wheels turn backwards."),
    "forward_gear": _on_request(
        None,
        "DRIVER_SETTINGS.ForwardGear",
        "The selector is in a forward gear. The bridge drives only in such a gear.",
        Role.DRIVER,
    ),
    "set_speed": _on_request(
        "speed",
        "DRIVER_SETTINGS.SetSpeed",
        "The driver's setting. It replaces `controller.set_speed`; 0 means that none is set.",
    ),
    "range": InputKind(
        "length",
        "RADAR_FRONT.Range",
        "radar",
        "Distance to the car ahead, bumper to bumper. Required, unless there is `[radar]`.",
        Role.REQUIRED,
        "RADAR_FRONT.Valid",
    ),
    "range_rate": InputKind(
        "speed",
        "RADAR_FRONT.RangeRate",
        "radar",
        "Negative when closing. If it is not bound, it is estimated from `range`.",
        Role.DERIVED,
    ),
    "rear_range": InputKind(
        "length",
        "RADAR_REAR.Range",
        "rear",
        "Distance to the car behind.",
        valid="RADAR_REAR.Valid",
    ),
    "rear_range_rate": InputKind(
        "speed", "RADAR_REAR.RangeRate", "rear", "Negative when the car behind is closing."
    ),
    **_peer("lead", "V2V_LEAD", "the car directly ahead"),
    "lead_command": _radio(
        "accel", "V2V_LEAD_INTENT.Command", "The acceleration that it requested."
    ),
    "lead_feedback": _radio(
        "accel", "V2V_LEAD_INTENT.Feedback", "That command, minus its feedforward term."
    ),
    "lead_shared_1": _radio(
        None, "V2V_LEAD_SHARED.Shared1", "The first state that its law shares."
    ),
    "lead_shared_2": _radio(None, "V2V_LEAD_SHARED.Shared2", "The second shared state."),
    "rear_shared_1": _radio(
        None, "V2V_REAR_SHARED.Shared1", "The first state that the law of the car behind shares."
    ),
    "rear_shared_2": _radio(None, "V2V_REAR_SHARED.Shared2", "The second shared state."),
    "leader_speed": _radio("speed", "V2V_LEADER.Speed", "Speed of the platoon's leader, by radio."),
    "leader_accel": _radio("accel", "V2V_LEADER.Accel", "The leader's acceleration."),
}
for _places in range(2, FURTHEST_PEER + 1):
    INPUTS |= _peer(
        f"ahead{_places}",
        f"V2V_AHEAD_{_places}",
        f"the car {_places} places ahead (the names go up to `ahead{FURTHEST_PEER}_`)",
    )

OUTPUTS = {
    "throttle": OutputKind(
        "ratio",
        "Throttle",
        "actuator",
        "Share of full travel. A signal in degrees takes the angle.",
    ),
    "brake": OutputKind("ratio", "Brake", "actuator", "Share of the brake pedal's travel."),
    "brake_torque": OutputKind("torque", "BrakeTorque", "actuator", "The commanded torque, T_bc."),
    "accel": OutputKind(
        "accel", "Accel", "actuator", "Acceleration, for a car that controls its own pedals."
    ),
    "force": OutputKind("force", "Force", "actuator", "Force at the wheels."),
    "motor_current": OutputKind("current", "MotorCurrent", "actuator", "Driving current."),
    "brake_current": OutputKind(
        "current", "BrakeCurrent", "actuator", "Braking current, positive."
    ),
    "enable": OutputKind(None, "Enable", "command", "1 while the actuators must obey."),
    "mode": OutputKind(None, "BRIDGE_STATUS.Mode", "status", "The supervisor's mode, as a number."),
    "guard": OutputKind(
        None, "BRIDGE_STATUS.Guard", "status", "1 while the collision guard brakes."
    ),
    "zero": OutputKind(
        None,
        "",
        "status",
        "Always 0. Bind it to send a message that a kit expects but the bridge does not use.",
    ),
    "ego_speed": OutputKind("speed", "", "status", "Our own speed, for a radar that needs it."),
    "ego_yaw_rate": OutputKind(
        "angular_speed", "", "status", "The input `yaw_rate`, or 0 without it, for such a radar."
    ),
    "v2v_speed": OutputKind("speed", "", "v2v", "Our speed, for the other cars."),
    "v2v_accel": OutputKind("accel", "", "v2v", "Our acceleration: measured, or else commanded."),
    "v2v_range": OutputKind("length", "", "v2v", "Our range: the rear range of the car ahead."),
    "v2v_range_rate": OutputKind("speed", "", "v2v", "Our range rate."),
    "v2v_range_valid": OutputKind(None, "", "v2v", "1 while we see the car ahead."),
    "v2v_error": OutputKind(
        "length", "V2V_SEND.Error", "v2v", "For the car behind: our position error to the leader."
    ),
    "v2v_in_formation": OutputKind(
        None, "V2V_SEND.InFormation", "v2v", "1 while that error is valid."
    ),
    "v2v_command": OutputKind(
        "accel", "V2V_SEND_INTENT.Command", "v2v", "The acceleration that we ask for."
    ),
    "v2v_feedback": OutputKind(
        "accel", "V2V_SEND_INTENT.Feedback", "v2v", "That command, minus its feedforward term."
    ),
    "v2v_shared_1": OutputKind(
        None, "V2V_SEND_SHARED.Shared1", "v2v", "The first state that our law shares."
    ),
    "v2v_shared_2": OutputKind(None, "V2V_SEND_SHARED.Shared2", "v2v", "The second shared state."),
}
ACTUATORS = tuple(name for name, output in OUTPUTS.items() if output.group == "actuator")
DRIVES = frozenset({"accel", "force", "throttle", "motor_current"})  # while they are above zero

SHIPPED_DBC = "platoon.dbc"
SHIPPED_COMMANDS: dict[tuple[str, ...], str] = {
    ("throttle", "brake_torque"): "POWERTRAIN_COMMAND",
    ("throttle", "brake"): "PEDAL_COMMAND",
    ("accel",): "ACCEL_COMMAND",
    ("force",): "FORCE_COMMAND",
    ("motor_current", "brake_current"): "MOTOR_COMMAND",
}
