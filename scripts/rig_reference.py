"""Rewrites the tables of docs/rig.md from the rig's models.

scripts/python scripts/rig_reference.py
"""

import json
import re
import typing
from pathlib import Path

from hil.core.names import INPUTS, OUTPUTS, SHIPPED_COMMANDS
from hil.core.units import SI_UNITS
from hil.rig.schema import Rig
from hil.rig.validate import section_in
from hil.starter.json_schema import EXTENDS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "rig.md"
MARK = "<!-- scripts/rig_reference.py writes all that follows. -->\n"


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
    return [f"`{name}`", default, field.description + (f" Choices: {words}." if words else "")]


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
        [f"`{name}`", SI_UNITS[entry.quantity], f"`{entry.shipped}`", entry.meaning]
        for name, entry in INPUTS.items()
        if not re.match(r"ahead(?!2_)\d", name)
    ]
    return table(["NAME", "Unit", "Shipped signal", "Meaning"], rows)


def output_names():
    rows = [
        [
            f"`{name}`",
            SI_UNITS[entry.quantity],
            entry.shipped and f"`{entry.shipped}`",
            entry.meaning,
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
