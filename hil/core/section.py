"""The base of every table in a rig file, and the number types that they share."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from hil.core.modes import MODE_NUMBERS

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Fraction: TypeAlias = Annotated[float, Field(ge=0, le=1)]
if TYPE_CHECKING:
    ModeName: TypeAlias = str
else:
    ModeName = Literal[tuple(MODE_NUMBERS)]


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Names: TypeAlias = Annotated[
    list[str], BeforeValidator(as_list, json_schema_input_type=str | list[str])
]


class Section(BaseModel):
    # Strict, because `rate_hz = true` or `mass = "1600"` is a mistake that must be reported.
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def key(default: Any, doc: str, **bounds: Any) -> Any:
    """A rig key. `doc` feeds the JSON Schema and the reference page."""
    return Field(default, description=doc, **bounds)


def table(factory: Any, doc: str) -> Any:
    return Field(default_factory=factory, description=doc)
