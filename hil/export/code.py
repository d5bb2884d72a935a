"""C statements as a tree, and the removal of those that nothing needs.

In their text, `$7` is variable number 7, and `c->…` is a member of the controller's state.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

VARIABLE = re.compile(r"\$\d+")
_PLACE = re.compile(r"\$\d+|c->[\w.]+")
_SMALL = 8  # statements; a function with no more is written into its caller


@dataclass(eq=False)
class Statement:
    """An assignment to `target`. Without a target, `text` is a statement that is always kept."""

    text: str
    target: str = ""
    whole: bool = False  # `text` is the whole statement, and changes `target`


@dataclass(eq=False)
class Branch:
    text: str
    yes: "Block"
    no: "Block"


@dataclass(eq=False)
class Routine:
    """One call of a Python function. It becomes a C function, unless it is small."""

    name: str
    origin: str
    body: "Block" = field(default_factory=list)
    text = ""


@dataclass(eq=False)
class Leave:
    """A `return`. The results have been assigned before it."""

    results: "Block" = field(default_factory=list)
    text = ""


Node = Statement | Branch | Routine | Leave
Block = list[Node]


def blocks_in(node: Node) -> list[Block]:
    if isinstance(node, Branch):
        return [node.yes, node.no]
    if isinstance(node, Routine):
        return [node.body]
    return [node.results] if isinstance(node, Leave) else []


def nodes_in(block: Block) -> Iterator[Node]:
    for node in block:
        yield node
        for inner in blocks_in(node):
            yield from nodes_in(inner)


def prune(blocks: list[Block], kept: Iterable[str]) -> tuple[list[Block], set[str]]:
    """Keep what has an effect on a frame or on `kept`. Also returns the places that are read."""
    live = set(kept)
    while True:
        before = len(live)
        pruned = [_needed(block, live, last=True) for block in blocks]
        if len(live) == before:
            return pruned, live


def _needed(block: Block, live: set[str], last: bool) -> Block:
    """`last` says that the function ends after this block, so a `return` there is idle."""
    kept: Block = []
    for node in reversed(block):
        at_end = last and not kept
        if isinstance(node, Leave):
            kept += [] if at_end else [Leave()]
            kept += reversed(_needed(node.results, live, False))
        elif isinstance(node, Routine):
            body = _needed(node.body, live, True)
            small = _size(body) <= _SMALL and (at_end or not _leaves(body))
            kept += reversed(body) if small else [Routine(node.name, node.origin, body)]
        elif isinstance(node, Branch):
            yes, no = _needed(node.yes, live, at_end), _needed(node.no, live, at_end)
            if yes or no:
                live.update(_PLACE.findall(node.text))
                kept.append(Branch(node.text, yes, no))
        elif not node.target or node.target in live:
            live.update(_PLACE.findall(node.text))
            kept.append(node)
    return kept[::-1]


def _size(block: Block) -> int:
    return sum(1 + (_size(n.yes + n.no) if isinstance(n, Branch) else 0) for n in block)


def _leaves(block: Block) -> bool:
    return any(
        isinstance(n, Leave) or (isinstance(n, Branch) and _leaves(n.yes + n.no)) for n in block
    )
