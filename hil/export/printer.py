"""Statements as the text of C functions, with named and typed variables."""

import re
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from hil.export.code import VARIABLE, Block, Branch, Leave, Node, Routine, Statement

_WIDTH = 100
_INDENT = "    "
# C's keywords, the names that the generated functions use, and macros of C's headers and compilers.
_RESERVED = """auto bool break case char const continue default do double else enum extern false
float for goto if inline int long register restrict return short signed sizeof static struct switch
true typedef union unsigned void volatile while real clip minimum maximum sign modulo wrap pow fabs
sqrt exp log tanh sin cos acos atan erf hypot floor copysign frame out NAN INFINITY NULL fmod
asm typeof EOF BUFSIZ HUGE_VAL M_PI M_E errno stdin stdout stderr linux unix i386 DT API"""


@cache
def identifier(text: str) -> str:
    """A C name that is like `text`. A letter such as λ is spelled out."""
    spelled = "".join(letter if letter.isascii() else _spelled(letter) for letter in text)
    name = re.sub(r"[\W_]+", "_", spelled).strip("_") or "value"
    return f"n{name}" if name[0].isdigit() else f"{name}_" if name in _RESERVED.split() else name


def _spelled(letter: str) -> str:
    word = unicodedata.name(letter, "_").split()[-1]
    return word.capitalize() if letter.isupper() else word.lower()


def unique(name: str, taken: set[str]) -> str:
    found, number = name, 1
    while found in taken:
        number += 1
        found = f"{name}_{number}"
    taken.add(found)
    return found


def comment(text: str) -> str:
    """Any text, made safe to stand between `/*` and `*/`."""
    return " ".join(text.split()).replace("*/", "* /").replace("/*", "/ *").replace("??", "?")


def wrapped(line: str, depth: int) -> str:
    indent = _INDENT * depth
    return textwrap.fill(
        line,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + 2 * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def members(places: Iterable[tuple[str, str]]) -> str:
    """The members of a struct, from pairs of a dotted path and a type."""
    tree: dict[str, Any] = {}
    for path, kind in places:
        *parents, name = path.split(".")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
        node[name] = kind
    return "\n".join(_members(tree, 1))


def _members(tree: dict[str, Any], depth: int) -> Iterator[str]:
    indent = _INDENT * depth
    for name, kind in tree.items():
        if isinstance(kind, dict):
            yield from (f"{indent}struct {{", *_members(kind, depth + 1), f"{indent}}} {name};")
        else:
            yield f"{indent}{kind} {name};"


class Printer:
    """A variable that several functions use is a member of `struct work`. Others are local."""

    def __init__(self, variables: dict[str, tuple[str, str]]) -> None:
        """`variables` gives each one's preferred name and its type."""
        self._variables = variables
        self._uses: dict[str, list[tuple[Node, ...]]] = defaultdict(list)
        self._stores: dict[str, list[Node]] = defaultdict(list)
        self._names: dict[str, str] = {}
        self._declared_before: dict[Node, list[str]] = defaultdict(list)
        self._constant: set[str] = set()
        self._titles: set[str] = set()
        self.work: list[tuple[str, str]] = []
        self.functions: list[str] = []  # each stands before its callers

    def body(self, block: Block) -> str:
        """The statements of a public function. The functions that they call are collected."""
        self._uses.clear()
        self._survey(block, ())
        taken: dict[Node | None, set[str]] = defaultdict(lambda: {"c", "t"})
        shared = {name for name, _ in self.work}
        for variable, uses in self._uses.items():
            hint, kind = self._variables[variable]
            owners = {next((n for n in use[-2::-1] if type(n) is Routine), None) for use in uses}
            if len(owners) > 1:
                self.work.append((unique(identifier(hint), shared), kind))
                self._names[variable] = f"t->{self.work[-1][0]}"
            else:
                self._names[variable] = unique(identifier(hint), taken[owners.pop()])
                self._place(variable, uses)
        text = "\n".join(self._lines(block, 1))
        needs_work = re.search(r"\bt(->|[,)])", text)
        return f"{_INDENT}struct work t[1] = {{{{0}}}};\n{text}" if needs_work else text

    def _survey(self, block: Block, path: tuple[Node, ...]) -> None:
        for node in block:
            target = node.target if isinstance(node, Statement) else ""
            self._stores[target].append(node)
            for variable in VARIABLE.findall(f"{target} {node.text}"):
                self._uses[variable].append((*path, node))
            if isinstance(node, Branch):
                self._survey(node.yes + node.no, (*path, node))
            elif isinstance(node, Routine):
                self._survey(node.body, (*path, node))

    def _place(self, variable: str, uses: list[tuple[Node, ...]]) -> None:
        """Declare it in the innermost block that holds all its uses."""
        first, depth = uses[0], 0
        while all(len(use) > depth + 1 and use[depth] is first[depth] for use in uses):
            node = first[depth]
            if isinstance(node, Branch) and len({use[depth + 1] in node.yes for use in uses}) > 1:
                break
            depth += 1
        if self._stores[variable] == [first[depth]]:
            self._constant.add(variable)
        else:
            self._declared_before[first[depth]].append(variable)

    def _lines(self, block: Block, depth: int) -> Iterator[str]:
        for node in block:
            for variable in self._declared_before.get(node, ()):
                yield self._line(f"{self._variables[variable][1]} {variable} = 0;", depth)
            if isinstance(node, Branch):
                yield from self._branch(node, depth, "if")
            elif isinstance(node, Routine):
                yield self._line(self._function(node), depth)
            elif isinstance(node, Leave):
                yield self._line("return;", depth)
            elif node.whole or not node.target:
                yield self._line(node.text, depth)
            else:
                constant = node.target in self._constant
                kind = f"const {self._variables[node.target][1]} " if constant else ""
                yield self._line(f"{kind}{node.target} = {node.text};", depth)

    def _branch(self, node: Branch, depth: int, word: str) -> Iterator[str]:
        text, yes, no = node.text, node.yes, node.no
        if not yes:
            text, yes, no = f"!{text}" if VARIABLE.fullmatch(text) else f"!({text})", no, []
        yield self._line(f"{word} ({text}) {{", depth)
        yield from self._lines(yes, depth + 1)
        if len(no) == 1 and isinstance(no[0], Branch) and not self._declared_before.get(no[0]):
            yield from self._branch(no[0], depth, "} else if")
            return
        if no:
            yield self._line("} else {", depth)
            yield from self._lines(no, depth + 1)
        yield self._line("}", depth)

    def _function(self, node: Routine) -> str:
        """Write the function, and return the statement that calls it."""
        body = "\n".join(self._lines(node.body, 1))
        name = unique(identifier(node.name), self._titles)
        used = {arg: kind for arg, kind in _ARGUMENTS.items() if re.search(_USE.format(arg), body)}
        signature = ", ".join(kind + arg for arg, kind in used.items()) or "void"
        head = f"/* {comment(node.origin)} */\nstatic void {name}({signature})"
        self.functions.append(f"{head}\n{{\n{body}\n}}\n")
        return f"{name}({', '.join(used)});"

    def _line(self, text: str, depth: int) -> str:
        return wrapped(VARIABLE.sub(lambda found: self._names[found[0]], text), depth)


_USE = r"(?<![\w.>]){}(->|[,)])"
_ARGUMENTS = {
    "c": "struct controller *",
    "t": "struct work *",
    "frame": "const struct controller_frame *",
    "out": "struct controller_output *",
}
