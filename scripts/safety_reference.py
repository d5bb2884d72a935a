"""Rewrites the generated parts of docs/safety.md from the table of modes and the codes.

scripts/python scripts/safety_reference.py
"""

import ast
import inspect
import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from rig_reference import table

from hil.control.request import Task
from hil.core.codes import EventCode, FaultCode
from hil.safety.modes import DRIVING, ENGAGED, FAULTED, STATES, TRANSITIONS, Event, State

PAGE = Path(__file__).resolve().parents[1] / "docs" / "safety.md"
GROUPS = {"any engaged state": ENGAGED, "driving": DRIVING}
# The diagram shows a group as a box, and a transition that all its states share as one arrow.
BOXES = {"driving": DRIVING, "faulted": FAULTED}
# With these in it, every state would have an arrow to the same few others.
NOT_DRAWN = (
    Event.RIVAL,
    Event.SHUTDOWN,
    Event.DISENGAGE,
    Event.SWITCH_OFF,
    Event.OUT_OF_GEAR,
    Event.NEW_TARGET,
)


def meanings(enum):
    """The text below each member."""
    body = ast.parse(inspect.getsource(enum)).body[0].body
    return {
        enum[member.targets[0].id]: text.value.value
        for member, text in pairwise(body)
        if isinstance(member, ast.Assign)
    }


def grouped(states, groups):
    """The states' names, with each whole group replaced by its own name."""
    names, left = [], list(states)
    for name, group in groups.items():
        if set(group) <= set(left):
            names.append(name)
            left = [state for state in left if state not in group]
    return names, [state.value for state in left]


def states():
    texts, entries = meanings(State), meanings(Task)
    rows = [[f"`{s}`", f"`{mode}`", texts[s], entries[task]] for s, (mode, task) in STATES.items()]
    return table(["State", "Reported mode", "What the bridge does", "Entry action"], rows)


def transitions():
    rows = []
    for row in TRANSITIONS:
        groups, singles = grouped(row.sources, GROUPS)
        sources = ", ".join([*groups, *(f"`{name}`" for name in singles)])
        rows.append([sources, f"`{row.event}`", row.condition.text, f"`{row.target}`"])
    return table(["State", "Event", "Condition", "Next state"], rows)


def diagram():
    arrows = defaultdict(dict)
    for row in TRANSITIONS:
        if row.event not in NOT_DRAWN:
            groups, singles = grouped(row.sources, BOXES)
            for source in groups + singles:
                arrows[source, row.target.value][row.event.value] = None
    lines = ["stateDiagram-v2", "    [*] --> ready"]
    for name, members in BOXES.items():
        lines += [f"    state {name} {{", *(f"        {state}" for state in members), "    }"]
    lines += [f"    {a} --> {b}: {', '.join(events)}" for (a, b), events in arrows.items()]
    left_out = ", ".join(f"`{event}`" for event in NOT_DRAWN)
    return "\n".join(["```mermaid", *lines, "```", "", f"The diagram leaves out {left_out}.", ""])


def listing(heading, enum):
    return table([heading, "Meaning"], [[f"`{k}`", text] for k, text in meanings(enum).items()])


def page():
    parts = {
        "states": states(),
        "diagram": diagram(),
        "events": listing("Event", Event),
        "transitions": transitions(),
        "fault codes": listing("Code", FaultCode),
        "other codes": listing("Code", EventCode),
    }
    return re.sub(
        r"(<!-- scripts/safety_reference.py: (.*?) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{parts[found[2]]}\n{found[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.S,
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
