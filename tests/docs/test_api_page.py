"""Every public name has a docstring from which docs/api.md can say how to use it."""

import inspect
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return runpy.run_path(str(SCRIPTS / "api_reference.py"))


def public(reference):
    for module in map(import_module, reference["MODULES"]):
        for name in module.__all__:
            if name not in reference["ALIASES"]:
                yield module, name, getattr(module, name)


def test_each_parameter_is_described(reference):
    missing = []
    for module, name, thing in public(reference):
        functions = {name: thing} if inspect.isfunction(thing) else {}
        if inspect.isclass(thing):
            functions = {f"{name}.{n}": function for n, function, _ in reference["members"](thing)}
        for title, function in functions.items():
            # A module's docstring describes the parameters that its functions share.
            named = re.findall(r"[` ](\w+)[`:]", function.__doc__ + module.__doc__)
            parameters = set(inspect.signature(function).parameters) - {"self", *named}
            missing += [f"{title}({parameter})" for parameter in sorted(parameters)]
    assert missing == []


def test_each_attribute_is_described(reference):
    classes = [thing for _, _, thing in public(reference) if inspect.isclass(thing)]
    rows = [row for cls in classes for row in reference["fields"](cls)]
    assert rows
    assert [name for name, _, meaning in rows if not meaning] == []
