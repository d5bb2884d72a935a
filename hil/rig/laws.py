"""Finding the law that a rig names: built in, installed as an entry point, or in a user's file."""

import dataclasses
import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from hil.core.errors import HilError, naming, suggest
from hil.fmu.archive import is_fmu
from hil.formats.python import file_of, load_class, locate_error, names_class
from hil.rig.law_lint import check_class, check_rule_names, place_of
from hil_controllers import Law, ParameterError, build, laws

ENTRY_POINT_GROUP = "hil.laws"

# By class and parameters, so that a slow law is tried only once.
_SHARES_STATE: dict[type, dict[str, bool]] = {}


def make_law(name: str, values: Mapping[str, Any], prefix: str) -> Law:
    with naming(f"{prefix}law"):
        cls = find_law(name, values)
    return _build(cls, values, prefix)


def with_parameters(law: Law, values: Mapping[str, Any], prefix: str) -> Law:
    """A law of the same class, with some parameters changed."""
    # A default may be any object, which would be refused if it were given as a rig's value.
    given = {
        field.name: value
        for field in dataclasses.fields(law)
        if field.init and (value := getattr(law, field.name)) is not field.default
    }
    return _build(type(law), given | dict(values), prefix)


def _build(cls: type[Law], values: Mapping[str, Any], prefix: str) -> Law:
    fields = [field.name for field in dataclasses.fields(cls)]
    spelling = {field.lower(): field for field in fields}
    values = {k if k in fields else spelling.get(k.lower(), k): v for k, v in values.items()}
    try:
        return build(cls, values)
    except ParameterError as error:
        raise HilError(f"{(prefix + error.key).rstrip('.')}: {error}") from None
    except Exception as error:
        raise HilError(f"{prefix}law: {blame(error, cls)}") from None


def check_law(
    law: Law | type[Law] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    skip: Collection[str] = (),
) -> None:
    """Test a law against the contract that every law must keep.

    Args:
        law: A class, an instance, or a name as in `controller.law`.
        parameters: Values that replace the law's own parameters.
        skip: Names of rules that do not apply, as in `Law.exempt_from`.

    Raises:
        AssertionError: The law breaks the contract. The message lists each broken rule.
        HilError: The law cannot be loaded, or a parameter or a rule's name is not valid.
    """
    __tracebackhide__ = True
    from hil_controllers.contract import CHECKS, ContractError

    if isinstance(law, str | os.PathLike):
        law = find_law(os.fspath(law), parameters)
    cls = law if isinstance(law, type) else type(law)
    if not issubclass(cls, Law):
        raise HilError(f"{cls.__name__} is not a subclass of hil.Law; derive it from that")
    check_class(cls)
    given = parameters or {}
    built = with_parameters(law, given, "") if isinstance(law, Law) else _build(cls, given, "")
    skip = [skip] if isinstance(skip, str) else skip
    check_rule_names("skip", skip)
    broken: dict[str, str] = {}
    for check in (check for check in CHECKS if check.__name__ not in skip):
        try:
            check(built)
        except ContractError as error:
            broken.setdefault(str(error), check.__name__)
        except Exception as error:
            broken.setdefault(blame(error, cls), check.__name__)
    if broken:
        raise ContractError("\n".join(f"{name}: {problem}" for problem, name in broken.items()))


def find_law(name: str, values: Mapping[str, Any] | None = None) -> type[Law]:
    """The class of an FMU depends on the mapping of its variables, which is among `values`."""
    if name.lower() in laws():
        return laws()[name.lower()]
    if is_fmu(name):
        from hil.fmu.law import fmu_law

        found = fmu_law(name, values or {})
    elif names_class(name):
        found = load_class(name)
    else:
        installed = installed_laws()
        if name not in installed:
            raise HilError(f"'{name}' is not a law; {suggest(name, [*laws(), *installed])}")
        try:
            found = installed[name].load()
        except Exception as error:
            raise HilError(f"'{name}' would not load: {blame(error)}") from None
    if not (isinstance(found, type) and issubclass(found, Law)):
        raise HilError(f"'{name}' is not a subclass of hil.Law; derive it from that")
    check_class(found)
    return found


def is_built_in(law: Law) -> bool:
    return type(law) in laws().values()


def installed_laws() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def blame(error: BaseException, law: type[Law] | None = None) -> str:
    """The error, with the last line that it passed through in the law's own file."""
    trace = error.__traceback__
    if law is not None and trace and not trace.tb_next:  # the law itself has returned
        return (
            f"{place_of(law.step)}: {type(error).__name__}: {error}; on every path, `step` must "
            "return a number and `start` a dict"
        )
    return locate_error(error, file_of(law) if law else None)


def shared_state_problem(law: Law) -> str | None:
    """What to tell the user, if cars that run this law in one process would disturb each other."""
    if is_built_in(law) or "separate_cars" in law.exempt_from:
        return None
    from hil_controllers.contract import SHARED_STATE

    known, key = _SHARES_STATE.setdefault(type(law), {}), repr(law)
    if key not in known:
        # A sweep may have thousands of parameter sets. They get the long trial only if the first
        # set showed shared state.
        known[key] = _shares_state(law, long=next(iter(known.values()), True))
    return f"{type(law).__name__} {SHARED_STATE}" if known[key] else None


def refuse_shared_state(running: Sequence[Law]) -> None:
    """`running` has an entry for each car that runs in this process."""
    counts = Counter(type(law) for law in running)
    for cls, law in {type(law): law for law in running}.items():
        if counts[cls] > 1 and (problem := shared_state_problem(law)):
            raise HilError(f"controller.law: {problem}")


def _shares_state(law: Law, long: bool) -> bool:
    from hil_controllers.sharing import shares_state

    try:
        return shares_state(law, long)
    except (Exception, SystemExit):  # if it fails in the run too, that will name the line
        return False
