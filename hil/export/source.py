"""The text of the C files, from a translated program and the templates beside this file."""

import dataclasses
import re
import textwrap
from importlib import resources
from string import Template

from hil.core.modes import MODE_NUMBERS
from hil.export.codec import id_text
from hil.export.expr import literal
from hil.export.law import TracedLaw
from hil.export.printer import Printer, comment, identifier, members, wrapped
from hil.export.program import Program
from hil.formats.lookup import Map
from hil.runners.common import log_channels

_MATH = r"\b(sqrt|exp|log|sin|cos|acos|atan|tanh|erf|hypot|fabs|floor|fmod|pow|copysign)\("
_DECIMAL = r"(?<![\w.])(\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+)(?![\w.])"
_COMMENT = r"(/\*.*?\*/)"


def template(file: str, /, **values: object) -> str:
    text = (resources.files("hil.export") / "templates" / file).read_text(encoding="utf-8")
    return Template(text).substitute(values) if values else text


def in_floats(text: str) -> str:
    """With constants and functions of single precision."""
    parts = re.split(_COMMENT, text, flags=re.DOTALL)
    parts[::2] = [re.sub(_DECIMAL, r"\1f", re.sub(_MATH, r"\1f(", code)) for code in parts[::2]]
    return "".join(parts)


def law_files(traced: TracedLaw, dt: float, real: str) -> dict[str, str]:
    law = traced.law
    docs = {one.name: one.metadata.get("doc", "") for one in dataclasses.fields(law)}
    fixed = [f"{name} = {getattr(law, name)!r}" for name in docs if name not in traced.parameters]
    parameters = [
        f"    real {identifier(name)};" + (f" /* {comment(docs[name])} */" if docs[name] else "")
        for name in traced.parameters
    ]
    defaults = [f"    .{identifier(k)} = {literal(v)}," for k, v in traced.parameters.items()]
    none = "    char none; /* C has no empty struct */"
    summary = (type(law).__doc__ or "").partition("\n")[0]
    values = {
        "law": _paragraph(f"{type(law).__name__}: {summary}"),
        "fixed": _paragraph("Built in: " + ", ".join([f"dt = {dt:g} s", *fixed]) + "."),
        "real": real,
        "parameters": "\n".join(parameters) or none,
        "defaults": "\n".join(defaults) or "    0",
        "signals": members(read_signals(traced).items()) or none,
        "state": members((name, "real") for name in traced.state) or none,
        "start": traced.start,
        "step": traced.step,
    }
    return {name: template(name, **values) for name in ("law.h", "law.c")}


def read_signals(law: TracedLaw) -> dict[str, str]:
    return {name: kind for name, kind in law.signals.items() if name in law.reads()}


def _paragraph(text: str) -> str:
    return textwrap.fill(comment(text), 96).replace("\n", "\n * ")


def controller_files(program: Program, left_out: list[str]) -> dict[str, str]:
    rig, memory, printer = program.rig, program.memory, Printer(program.variables)
    bodies = {name: printer.body(block) or "    (void)c;" for name, block in program.bodies.items()}
    starts = [pair for pair in memory.initial_values() if pair[0] in program.live]
    bodies["initial"] = "\n".join(wrapped(f"{member} = {value};", 1) for member, value in starts)
    functions = "\n".join(printer.functions)
    words = set(re.findall(r"\w+", " ".join([functions, *bodies.values()])))
    places = [(path[3:], kind) for path, kind in memory.places() if path in program.live]
    places += [
        (f"{path[3:]}[{memory.queue(queue)[1]}]", "real")
        for path, queue in memory.queues.items()
        if path in program.live
    ]
    symbols = sorted(word for word in words - {"HIL_SYMBOL_NONE"} if word.startswith("HIL_"))
    constants = {name: value for name, value in sorted(memory.constants.items()) if name in words}
    specs = program.bindings.received + program.bindings.sent
    values = bodies | {
        "rig": _paragraph(f"{rig.title or 'A rig'}: follower {rig.ego.index}."),
        "left_out": "\n".join(
            f" * - {_paragraph(text)}".replace("\n * ", "\n *   ") for text in left_out
        ),
        "rate": literal(float(rig.loop.rate_hz)),
        "most_frames": program.most_frames,
        "most_bytes": max(8, *(spec.message.length for spec in specs)),
        "buses": ", ".join(f"CONTROLLER_BUS_{identifier(bus).upper()}" for bus in program.buses),
        "modes": "\n".join(f"    CONTROLLER_{m.upper()} = {n}," for m, n in MODE_NUMBERS.items()),
        "symbols": "\n".join(f"    {name}," for name in symbols),
        "state": members(sorted(places, key=lambda place: place[0].partition(".")[0])),
        "constants": "\n".join(_constant(*pair) for pair in constants.items()),
        "layouts": "\n".join(text for name, text in program.codec.layouts.items() if name in words),
        "maps": "".join(_map(name, table) for name, table in program.maps.items() if name in words),
        "work": members(printer.work),
        "functions": functions,
        "gap": literal(float(rig.ego.controller.gap)),
        "set_speed": literal(float(rig.ego.controller.set_speed)),
    }
    return {name: template(name, **values) for name in ("controller.h", "controller.c")}


def _constant(name: str, value: float) -> str:
    return f"#define {name} {literal(value) if value >= 0 else f'({literal(value)})'}"


def _map(name: str, table: Map) -> str:
    arrays = {"rows": table.rows, "columns": table.columns, "values": table.values.T.ravel()}
    text = "\n"
    for part, values in arrays.items():
        numbers = wrapped(", ".join(map(literal, values)), 1).replace("\n        ", "\n")
        text += f"static const real {name}_{part}[] = {{\n{numbers}\n}};\n"
    fields = f"{table.rows.size}, {table.columns.size}, {name}_rows, {name}_columns, {name}_values"
    return f"{text}static const struct map {name} = {{\n    {fields}\n}};\n"


def main_file(program: Program) -> str:
    """A channel of the log is a bus by the same rules as in `hil replay`."""
    rig, buses, written = program.rig, program.buses, log_channels(program.rig)
    channels = {name: name for name in buses} | {channel: bus for bus, channel in written.items()}
    channels |= {str(bus.channel): name for name, bus in rig.buses.items()}
    known = [(c, buses.index(bus)) for c, bus in channels.items() if re.fullmatch(r"[\w./:-]+", c)]
    read = [(buses.index(spec.bus), id_text(spec)) for spec in program.bindings.received]
    return template(
        "main.c",
        names=", ".join(f'"{written[bus]}"' for bus in buses),
        channels="\n".join(f'    {{"{channel}", {bus}}},' for channel, bus in known),
        messages="\n".join(f"    {{{bus}, {text}, {{0}}}}," for bus, text in read),
    )
