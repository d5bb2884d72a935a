"""What an operator can do during a run. Keys, the live page, scripts and `[[actions]]` all do it
through this one table, so every run can be repeated from its rig."""

from collections.abc import Mapping
from typing import Any, Literal

from hil.core.errors import HilError
from hil.core.section import NonNegative, Section, key
from hil.rig.scenario import Fault
from hil.rig.validate import validate

# For each action: the keys that it needs, and those that it may have too.
_KEYS = {
    "engage": ((), ("vehicle",)),
    "disengage": ((), ("vehicle",)),
    "stop": ((), ("vehicle",)),
    "set": (("values",), ("vehicle",)),
    "inject": (("fault",), ()),
    "clear": ((), ("fault",)),
    "send": (("message",), ("values", "data", "bus")),
}


class Action(Section):
    time: NonNegative = key(..., "The action is carried out after the tick at this time, s.")
    do: Literal["engage", "disengage", "stop", "set", "inject", "clear", "send"] = key(
        ..., "What the operator does."
    )
    vehicle: int | None = key(
        None, "The follower. Default: the car on the bus; for `set`, every follower.", ge=1
    )
    values: dict[str, Any] | None = key(
        None, '`set`: as in `{ "controller.gap" = 9 }`. `send`: signals, in the units of the DBC.'
    )
    fault: dict[str, Any] | None = key(
        None,
        "`inject`: keys of `[[faults]]`, with `start` counted from `time`. `clear`: the faults "
        "with these keys end; default: all.",
    )
    message: str | int | None = key(None, "`send`: a name in the DBC, or an identifier.")
    data: str | None = key(None, "`send`, with an identifier: the bytes, in hexadecimal.")
    bus: str | None = key(None, "`send`: the bus, if the rig has several.")


def make_action(values: Mapping[str, Any], time: float) -> Action:
    """A checked action, from what a key, the page or a script asks for."""
    action = validate(Action, {**values, "time": time})
    check_action(action)
    return action


def check_action(action: Action, prefix: str = "") -> None:
    """What can be checked without the rest of the rig."""
    needed, optional = _KEYS[action.do]
    given = action.model_dump(exclude_none=True, exclude={"time", "do"})
    for name in needed:
        if given.get(name) in (None, {}):
            raise HilError(f"{prefix}{name}: missing; '{action.do}' needs it")
    for name in given:
        if name not in (*needed, *optional):
            raise HilError(f"{prefix}{name}: is not used by '{action.do}'; remove it")
    for name, value in {**(action.values or {}), **(action.fault or {})}.items():
        if value is None:  # TOML has no such value, so it could not be recorded
            raise HilError(f"{prefix}{name}: has no value; give one, or leave the key out")
    if action.fault:
        any_kind = {"kind": "drop"} if action.do == "clear" else {}
        validate(Fault, any_kind | action.fault, f"{prefix}fault.")


def fault_of(action: Action, now: float) -> Fault:
    """The fault that an `inject` starts, with its start on the run's clock."""
    fault = validate(Fault, action.fault or {}, "fault.")
    return fault.model_copy(update={"start": round(now + fault.start, 6)})
