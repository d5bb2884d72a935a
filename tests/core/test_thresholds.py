"""The control core can be audited: each of its numbers has a name, a unit and a reason."""

import ast
import re
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest

import hil
from hil.core import thresholds

PACKAGE = Path(hil.__file__).parent
CORE = [
    path
    for part in ("estimation", "control", "safety", "bridge")
    for path in sorted((PACKAGE / part).rglob("*.py"))
]
NAMES = [name for name in vars(thresholds) if name.isupper()]
ARITHMETIC = (0, 1, 2)  # as in ½·a·t², which is no choice of ours


def parse(path):
    return ast.parse(Path(path).read_text(encoding="utf-8"))


def test_every_threshold_has_a_unit_and_a_reason():
    documented = [
        statement.targets[0].id
        for statement, below in pairwise(parse(thresholds.__file__).body)
        if isinstance(statement, ast.Assign)
        and isinstance(below, ast.Expr)
        and re.fullmatch(r"[^:]+: [A-Z].{20,}\.", below.value.value, re.S)
    ]
    assert documented == NAMES


def test_every_threshold_is_used():
    others = [path for path in PACKAGE.rglob("*.py") if path.name != "thresholds.py"]
    used = set(re.findall(r"\w+", " ".join(path.read_text("utf-8") for path in others)))
    assert set(NAMES) - used == set()


def test_no_number_stands_anywhere_else_in_the_core():
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {node.value}"
        for path in CORE
        for node in ast.walk(parse(path))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, int | float)
        and node.value not in ARITHMETIC
    ]
    assert found == []


@pytest.mark.parametrize("module", ["hil", "hil.analysis", "hil_controllers"])
def test_every_public_class_has_a_docstring(module):
    package = import_module(module)
    classes = [getattr(package, name) for name in package.__all__]
    made_up = re.compile(r"\w+\(.*\)")  # by dataclass or NamedTuple
    docs = {cls.__name__: cls.__doc__ for cls in classes if isinstance(cls, type)}
    assert [name for name, doc in docs.items() if not doc or made_up.fullmatch(doc)] == []
