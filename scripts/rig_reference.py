"""Rewrites the tables of docs/rig.md from the rig's models.

scripts/python scripts/rig_reference.py
"""

import json
import re
import typing
from pathlib import Path

from hil.core.names import FURTHEST_PEER, INPUTS, OUTPUTS, SHIPPED_COMMANDS
from hil.rig.schema import Rig
from hil.rig.validate import section_in
from hil.starter.json_schema import EXTENDS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "rig.md"
MARK = "<!-- scripts/rig_reference.py writes all that follows. -->\n"

UNITS = {
    None: "",
    "accel": "m/s²",
    "angle": "rad",
    "angular_speed": "rad/s",
    "current": "A",
    "force": "N",
    "length": "m",
    "ratio": "0 to 1",
    "speed": "m/s",
    "torque": "N·m",
}
INPUT_MEANINGS = {
    "speed": "Own speed. Required.",
    "accel": "Own acceleration.",
    "grade": "Slope of the road, positive uphill.",
    "engine_speed": "For the torque map.",
    "gear": "Counted from 1, as in `vehicle.gear_ratios`.",
    "brake_torque": "The actual torque, T_br.",
    "engage": "The driver's switch. Unbound, the bridge engages once its inputs are fresh.",
    "driver_brake": "The driver is braking.",
    "driver_throttle": "The driver is on the throttle.",
    "range": "To the car ahead, bumper to bumper. Required, unless there is `[radar]`.",
    "range_rate": "Negative when closing. Required with `range`.",
    "rear_range": "To the car behind.",
    "rear_range_rate": "Negative when the car behind is closing.",
    "lead_speed": "Of the car directly ahead, by radio.",
    "lead_accel": "Of that car, as measured.",
    "lead_error": "That car's position error to the leader.",
    "lead_command": "The acceleration that it asked for.",
    "lead_feedback": "That command, less its feedforward.",
    "lead_shared_1": "The first state that its law shares.",
    "lead_shared_2": "The second.",
    "rear_shared_1": "The first state that the law of the car behind shares.",
    "rear_shared_2": "The second.",
    "leader_speed": "Of the platoon's leader, by radio.",
    "leader_accel": "Of the leader.",
    "ahead2_speed": f"Of the car two places ahead. Likewise `ahead3_` to `ahead{FURTHEST_PEER}_`.",
    "ahead2_accel": "Of that car.",
    "ahead2_error": "That car's position error to the leader.",
}
OUTPUT_MEANINGS = {
    "throttle": "Share of full travel. A signal in degrees takes the angle.",
    "brake": "Share of the brake pedal's travel.",
    "brake_torque": "The commanded torque, T_bc.",
    "accel": "For a car that works its own pedals.",
    "force": "At the wheels.",
    "motor_current": "Driving current.",
    "brake_current": "Braking current, positive.",
    "enable": "1 while the actuators are to obey.",
    "zero": "Always 0. Keeps up a message that a kit expects, though we do not use it.",
    "mode": "The supervisor's mode, as a number.",
    "guard": "1 while the collision guard brakes.",
    "v2v_error": "For the car behind: our position error to the leader.",
    "v2v_in_formation": "1 while that error holds.",
    "v2v_command": "The acceleration that we ask for.",
    "v2v_feedback": "That command, less its feedforward.",
    "v2v_shared_1": "The first state that our law shares.",
    "v2v_shared_2": "The second.",
}


def table(head, rows):
    lines = [head, ["---"] * len(head), *rows]
    return "".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |\n" for row in lines)


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return [word for word in typing.get_args(annotation) if isinstance(word, str)]
    return [word for part in typing.get_args(annotation) for word in choices(part)]


def row(name, field):
    if field.is_required():
        default = "required"
    elif field.default_factory or field.default in (None, "", []):
        default = ""
    else:
        value = field.default
        default = f"`{value:.6g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"
    words = ", ".join(f"`{word}`" for word in choices(field.annotation))
    return [f"`{name}`", default, field.description + (f" From {words}." if words else "")]


def sections(model, path, heading, doc):
    """The model's table, then those of the models inside it."""
    inner = {n: f for n, f in model.model_fields.items() if section_in(f.annotation)}
    rows = [row(name, field) for name, field in model.model_fields.items() if name not in inner]
    if model is Rig:
        rows.insert(1, ["`extends`", "", EXTENDS])
    yield f"\n## {heading}\n\n" + (f"{doc}\n\n" if doc else "")
    yield table(["Key", "Default", "Meaning"], rows)
    for name, field in inner.items():
        origin = typing.get_origin(field.annotation)
        key = path + name + (".NAME" if origin is dict else "")
        title = f"`[[{key}]]`" if origin is list else f"`[{key}]`"
        yield from sections(section_in(field.annotation), f"{key}.", title, field.description)
        if name in ("inputs", "outputs") and not path:
            yield "\n" + (input_names() if name == "inputs" else output_names())


def input_names():
    rows = [
        [f"`{name}`", UNITS[entry.quantity], f"`{entry.shipped}`", INPUT_MEANINGS[name]]
        for name, entry in INPUTS.items()
        if not re.match(r"ahead(?!2_)\d", name)
    ]
    return table(["NAME", "Unit", "Shipped signal", "Meaning"], rows)


def output_names():
    rows = [
        [
            f"`{name}`",
            UNITS[entry.quantity],
            entry.shipped and f"`{entry.shipped}`",
            OUTPUT_MEANINGS[name],
        ]
        for name, entry in OUTPUTS.items()
    ]
    sets = [
        [" and ".join(f"`{n}`" for n in names), f"`{m}`"] for names, m in SHIPPED_COMMANDS.items()
    ]
    names = table(["NAME", "Unit", "Shipped signal", "Meaning"], rows)
    return names + "\n" + table(["Output set", "Shipped message"], sets)


def page():
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return prose + MARK + "".join(sections(Rig, "", "Top level", ""))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
