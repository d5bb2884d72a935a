"""Which attributes of the bridge's objects change, and so are members of the C state."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from hil.export.expr import Expr, Named, literal
from hil.export.printer import identifier, unique
from hil.export.values import (
    Cases,
    Maybe,
    as_c,
    fields_of,
    is_symbol,
    join,
    present,
    rebuild,
    unwrap,
)

UNSET: Any = object()


class Memory:
    """An attribute is a constant until a store gives it another value.

    Its form then widens, and `changed` says that the code must be translated again.
    """

    def __init__(self) -> None:
        self.changed = False
        self.given: dict[tuple[int, Any], Any] = {}  # values that replace attributes
        self.constants: dict[str, float] = {}
        self.queues: dict[str, deque[float]] = {}
        self._forms: dict[tuple[int, Any], Any] = {}
        self._initial: dict[tuple[int, Any], Any] = {}
        self._paths: dict[int, tuple[str, Any]] = {}  # holding the object keeps its `id` taken
        self._taken: set[str] = {"params", "law"}

    def name(self, owner: Any, path: str) -> None:
        """The first path by which an object is reached is its place in the state."""
        if id(owner) not in self._paths:
            self._paths[id(owner)] = unique(path, self._taken), owner

    def path(self, owner: Any, key: Any = UNSET) -> str:
        self.name(owner, identifier(type(owner).__name__.lower()))
        path = self._paths[id(owner)][0]
        return path if key is UNSET else f"{path}.{identifier(str(key))}"

    def constant(self, name: str, value: float) -> Named:
        name = identifier(name).upper()
        while self.constants.setdefault(name, value) != value and value == value:
            name += "_"
        named = Named(value)
        named.name = name
        return named

    def holds(self, owner: Any, key: Any) -> bool:
        return (id(owner), key) in self.given or (id(owner), key) in self._forms

    def load(self, owner: Any, key: Any) -> Any:
        place = id(owner), key
        return self.given[place] if place in self.given else self._forms[place]

    def store(self, owner: Any, key: Any, initial: Any, value: Any) -> list[tuple[Expr, Any]]:
        """The members to assign, with their values. `initial` is what Python has there now."""
        place, path = (id(owner), key), f"c->{self.path(owner, key)}"
        if place not in self._forms:
            self._initial[place] = initial
            self._forms[place] = value if initial is UNSET else initial
        before = self._forms[place]
        form = self._forms[place] = _own(join(path, [(0, before), (1, value)], _member), path)
        self.changed |= _outline(form) != _outline(before)
        return list(_pairs(form, value))

    def queue(self, queue: deque[float]) -> tuple[str, int]:
        """The array that stands for it, with the newest value last, and its length."""
        self.queues[f"c->{self.path(queue)}"] = queue
        return f"c->{self.path(queue)}", queue.maxlen or len(queue)

    def places(self) -> Iterator[tuple[str, str]]:
        """The path and the type of each scalar."""
        for form in self._forms.values():
            yield from ((member.form, member.kind) for member, _ in _pairs(form, form))

    def initial_values(self) -> Iterator[tuple[str, str]]:
        """Those that are not zero."""
        for place, form in self._forms.items():
            if self._initial[place] is not UNSET:
                for member, value in _pairs(form, self._initial[place]):
                    if literal(value) not in ("0", "0.0", "false", "HIL_SYMBOL_NONE"):
                        yield member.form, literal(value)


def _member(name: str, cases: Cases, kind: str) -> Expr:
    return Expr(name, kind)


def _own(form: Any, path: str) -> Any:
    """The form, in which each expression is a member below `path`."""
    if isinstance(form, Expr):
        member = Expr(path, form.kind)
        member.options = form.options
        return member
    if isinstance(form, Maybe):
        return Maybe(_own(form.present, f"{path}.present"), _own(form.value, f"{path}.value"))
    if (fields := fields_of(form)) is None:
        return form
    return rebuild(form, {k: _own(v, f"{path}.{identifier(str(k))}") for k, v in fields.items()})


def _outline(form: Any) -> Any:
    if isinstance(form, Expr):
        return form.form, form.kind, len(form.options)
    if isinstance(form, Maybe):
        return [_outline(form.present), _outline(form.value)]
    fields = fields_of(form)
    return None if fields is None else {key: _outline(part) for key, part in fields.items()}


def _pairs(form: Any, value: Any) -> Iterator[tuple[Expr, Any]]:
    if isinstance(form, Expr):
        yield form, as_c(value) if is_symbol(form) else value
    elif isinstance(form, Maybe):
        yield from _pairs(form.present, present(value))
        if value is not None:
            yield from _pairs(form.value, unwrap(value))
    elif (fields := fields_of(form)) is not None:
        parts = fields_of(value) or {}
        for key, part in fields.items():
            yield from _pairs(part, parts.get(key))
