"""The inputs and outputs that a rig can bind, what each measures, and its shipped signal."""

from typing import NamedTuple

FURTHEST_PEER = 10  # places ahead that the radio reaches, the leader apart


class Name(NamedTuple):
    quantity: str | None  # None for a switch or a plain number
    shipped: str
    group: str  # which sensor or node it belongs to
    valid: str | None = None  # in the shipped DBC


def _peer(prefix: str, message: str) -> dict[str, Name]:
    return {
        f"{prefix}_speed": Name("speed", f"{message}.Speed", "v2v"),
        f"{prefix}_accel": Name("accel", f"{message}.Accel", "v2v"),
        f"{prefix}_error": Name("length", f"{message}.Error", "v2v", f"{message}.InFormation"),
    }


INPUTS = {
    "speed": Name("speed", "EGO_MOTION.Speed", "speed"),
    "accel": Name("accel", "EGO_MOTION.Accel", "speed"),
    "grade": Name("angle", "EGO_MOTION.Grade", "car"),
    "engine_speed": Name("angular_speed", "POWERTRAIN_STATE.EngineSpeed", "car"),
    "gear": Name(None, "POWERTRAIN_STATE.Gear", "car"),
    "brake_torque": Name("torque", "POWERTRAIN_STATE.BrakeTorque", "car"),
    "engage": Name(None, "DRIVER.Engage", "driver"),
    "driver_brake": Name(None, "DRIVER.Brake", "driver"),
    "driver_throttle": Name(None, "DRIVER.Throttle", "driver"),
    "range": Name("length", "RADAR_FRONT.Range", "radar", "RADAR_FRONT.Valid"),
    "range_rate": Name("speed", "RADAR_FRONT.RangeRate", "radar"),
    "rear_range": Name("length", "RADAR_REAR.Range", "rear", "RADAR_REAR.Valid"),
    "rear_range_rate": Name("speed", "RADAR_REAR.RangeRate", "rear"),
    **_peer("lead", "V2V_LEAD"),
    "lead_command": Name("accel", "V2V_LEAD_INTENT.Command", "v2v"),
    "lead_feedback": Name("accel", "V2V_LEAD_INTENT.Feedback", "v2v"),
    "lead_shared_1": Name(None, "V2V_LEAD_SHARED.Shared1", "v2v"),
    "lead_shared_2": Name(None, "V2V_LEAD_SHARED.Shared2", "v2v"),
    "rear_shared_1": Name(None, "V2V_REAR_SHARED.Shared1", "v2v"),
    "rear_shared_2": Name(None, "V2V_REAR_SHARED.Shared2", "v2v"),
    "leader_speed": Name("speed", "V2V_LEADER.Speed", "v2v"),
    "leader_accel": Name("accel", "V2V_LEADER.Accel", "v2v"),
}
for _places in range(2, FURTHEST_PEER + 1):
    INPUTS |= _peer(f"ahead{_places}", f"V2V_AHEAD_{_places}")

# An actuator's shipped message depends on its companions: see `SHIPPED_COMMANDS`.
OUTPUTS = {
    "throttle": Name("ratio", "Throttle", "actuator"),
    "brake": Name("ratio", "Brake", "actuator"),
    "brake_torque": Name("torque", "BrakeTorque", "actuator"),
    "accel": Name("accel", "Accel", "actuator"),
    "force": Name("force", "Force", "actuator"),
    "motor_current": Name("current", "MotorCurrent", "actuator"),
    "brake_current": Name("current", "BrakeCurrent", "actuator"),
    "enable": Name(None, "Enable", "command"),
    "mode": Name(None, "BRIDGE_STATUS.Mode", "status"),
    "guard": Name(None, "BRIDGE_STATUS.Guard", "status"),
    "zero": Name(None, "", "status"),  # keeps up a message that a kit wants, though unused
    "v2v_error": Name("length", "V2V_SEND.Error", "v2v"),
    "v2v_in_formation": Name(None, "V2V_SEND.InFormation", "v2v"),
    "v2v_command": Name("accel", "V2V_SEND_INTENT.Command", "v2v"),
    "v2v_feedback": Name("accel", "V2V_SEND_INTENT.Feedback", "v2v"),
    "v2v_shared_1": Name(None, "V2V_SEND_SHARED.Shared1", "v2v"),
    "v2v_shared_2": Name(None, "V2V_SEND_SHARED.Shared2", "v2v"),
}
ACTUATORS = tuple(name for name, output in OUTPUTS.items() if output.group == "actuator")

SHIPPED_DBC = "platoon.dbc"
SHIPPED_COMMANDS: dict[tuple[str, ...], str] = {
    ("throttle", "brake_torque"): "POWERTRAIN_COMMAND",
    ("throttle", "brake"): "PEDAL_COMMAND",
    ("accel",): "ACCEL_COMMAND",
    ("force",): "FORCE_COMMAND",
    ("motor_current", "brake_current"): "MOTOR_COMMAND",
}
