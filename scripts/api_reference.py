"""Rewrites docs/api.md from the docstrings of the public names.

scripts/python scripts/api_reference.py
"""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

from rig_reference import table

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
MARK = "<!-- scripts/api_reference.py writes all that follows. -->\n"
MODULES = ("hil", "hil_controllers", "hil_controllers.ops", "hil.devices", "hil.analysis")
# A type alias does not know the module that defines it.
ALIASES = {
    "State": "hil_controllers.law",
    "Number": "hil_controllers.ops",
    "Messages": "hil.devices.base",
}
HEADINGS = {
    "Args": ["Parameter", "Meaning"],
    "Attributes": ["Attribute", "Meaning"],
    "Raises": ["Raises", "When"],
}


def one_line(text):
    return " ".join(text.split())


def prose(thing):
    """A docstring as Markdown. Its sections `Args`, `Attributes` and `Raises` become tables."""
    parts = []
    for paragraph in inspect.cleandoc(thing.__doc__).split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if title in HEADINGS:
            entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", body, re.M)
            rows = [[f"`{name}`", one_line(text)] for name, text in entries]
            parts.append(table(HEADINGS[title], rows).strip())
        elif title == "Returns":
            parts.append(f"Returns: {one_line(body)}")
        else:
            parts.append(one_line(paragraph))
    return "\n\n".join(parts)


def signature(name, function):
    """As in the source, where the annotations are still short names."""
    node = ast.parse(re.sub(r"^ +(?=def )", "", inspect.getsource(function), count=1)).body[0]
    for argument in node.args.args + node.args.kwonlyargs:
        argument.annotation = None
    arguments = re.sub(r"^self(, )?", "", ast.unparse(node.args))
    result = ast.unparse(node.returns).strip("'\"") if node.returns else "None"
    return f"`{name}({arguments})`" + ("" if result == "None" else f" → `{result}`")


def declared(body, source):
    """Each annotated name, with its default and the comment or string that describes it."""
    lines = source.splitlines()
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            above = lines[node.lineno - 2].strip()
            text = lines[node.end_lineno - 1].partition("  # ")[2]
            if isinstance(following, ast.Expr):
                text = following.value.value
            elif above.startswith("# "):
                text = above[2:]
            yield node.target.id, ast.unparse(node.value) if node.value else "", text


def fields(cls):
    source = inspect.getsource(cls)
    empty = {"field(default_factory=list)": "[]", "MappingProxyType({})": "{}"}
    return [
        [f"`{name}`", default and f"`{empty.get(default, default)}`", text]
        for name, default, text in declared(ast.parse(source).body[0].body, source)
    ]


def members(cls):
    """The public methods and properties, each with its function."""
    for name, member in vars(cls).items():
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not name.startswith("_") and inspect.isfunction(function):
            yield name, function, function is not member


def describe_class(name, cls):
    if issubclass(cls, BaseException):
        yield f"A subclass of `{cls.__base__.__name__}`."
    yield prose(cls)
    if rows := fields(cls):
        yield table(["Attribute", "Default", "Meaning"], rows).strip()
    for member, function, is_property in members(cls):
        yield f"#### `{name}.{member}`"
        if not is_property:
            yield signature(member, function)
        yield prose(function)


def describe(name, thing):
    if name in ALIASES:
        source = inspect.getsource(import_module(ALIASES[name]))
        found = {row[0]: row for row in declared(ast.parse(source).body, source)}
        return [f"A type: `{found[name][1]}`.", found[name][2]]
    if inspect.isclass(thing):
        return list(describe_class(name, thing))
    return [signature(name, thing), prose(thing)]


def home(module, name):
    """The last module that exports a name describes it. The others link to that."""
    thing = getattr(import_module(module), name)
    if inspect.ismodule(thing):
        return thing.__name__
    return [m for m in MODULES if name in import_module(m).__all__][-1]


def section(module):
    loaded = import_module(module)
    yield f"## `{module}`"
    yield prose(loaded)
    homes = {name: home(module, name) for name in loaded.__all__}
    if others := [name for name in homes if homes[name] != module]:
        anchors = {
            name: name if name in import_module(homes[name]).__all__ else "" for name in others
        }
        links = [f"[`{n}`](#{(anchors[n] or homes[n]).replace('.', '').lower()})" for n in others]
        yield f"It also exports {', '.join(links)}."
    for name in homes:
        if homes[name] == module:
            yield f"### `{name}`"
            yield from describe(name, getattr(loaded, name))


def page():
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    parts = [part for module in MODULES for part in section(module)]
    return introduction + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
