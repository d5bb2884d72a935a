"""Tables into sections, with pydantic's errors as one message with a remedy."""

from collections.abc import Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hil.core.errors import HilError, suggest

_Model = TypeVar("_Model", bound=BaseModel)


def validate(model: type[_Model], values: dict[str, Any], prefix: str = "") -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing; report the misspelling.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    place = [part for part in error["loc"] if part not in ("str", "int", "list[int]")]
    given = error["input"]
    if error["type"] == "extra_forbidden":
        word, keys = str(place[-1]), _keys(model, place[:-1])
        homes = [] if place[:-1] else _homes(model, word)
        remedy = f"did you mean {' or '.join(homes)}?" if homes else suggest(word, keys)
        problem = f"unknown key; {remedy}"
    elif error["type"] == "missing":
        problem = "missing; add this key"
    elif error["type"] == "literal_error" and isinstance(given, str) and not given.isdigit():
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"'{given}' is unknown; {suggest(given, choices)}"
    elif error["type"] in ("model_type", "dict_type"):
        problem = f"should be a table, not {_short(given)}"
        if place[:-1] == ["bus"]:
            problem += "; give the bus a name, as in [bus.can0]"
    elif error["type"] == "list_type" and isinstance(given, dict):
        problem = (
            f"should be a list of tables; write [[{place[-1]}]] in a file, "
            f"or --set '{place[-1]}=[{{…}}]'"
        )
    elif error["type"] == "bool_type":
        problem = f"should be true or false, in lower case and unquoted, not {_short(given)}"
    else:
        problem = f"{error['msg'].removeprefix('Input ')}, not {_short(given)}"
    raise HilError(f"{prefix}{'.'.join(map(str, place))}: {problem}")


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "…"


def _keys(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    """The keys of the table at `place`. List positions and the user's own names are passed over."""
    named = False
    for part in place:
        if named:
            named = False
        elif part in model.model_fields:
            annotation = model.model_fields[str(part)].annotation
            named = getattr(annotation, "__origin__", None) is dict
            model = section_in(annotation) or model
    return list(model.model_fields)


def _homes(model: type[BaseModel], word: str) -> list[str]:
    """The plain tables that have this key, for one that was written outside its table."""
    return [
        f"'{name}.{word}'"
        for name, field in model.model_fields.items()
        if isinstance(field.annotation, type)
        and word in getattr(field.annotation, "model_fields", ())
    ]


def section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)
