"""Finding the law that a rig names: built in, installed as an entry point, or in a user's file."""

import dataclasses
import hashlib
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.core.errors import HilError, naming, suggest
from hil.formats.text import read_text
from hil.rig.law_lint import check_class, place_of, remedy_for
from hil_controllers import Law, ParameterError, build, laws

ENTRY_POINT_GROUP = "hil.laws"


def make_law(name: str, values: Mapping[str, Any], prefix: str) -> Law:
    with naming(f"{prefix}law"):
        cls = find_law(name)
    return _build(cls, values, prefix)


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


def check_law(law: Law | type[Law] | str, parameters: Mapping[str, Any] | None = None) -> None:
    """Raise AssertionError, listing each rule of the contract that a law breaks.

    `law` is a class, an instance, or a name as in a rig. `parameters` replace its own.
    """
    __tracebackhide__ = True
    from hil_controllers.contract import CHECKS, ContractError

    cls = find_law(law) if isinstance(law, str) else law if isinstance(law, type) else type(law)
    if not issubclass(cls, Law):
        raise HilError(f"{cls.__name__} is not a subclass of hil.Law; derive it from that")
    check_class(cls)
    fields = [field.name for field in dataclasses.fields(cls) if field.init]
    own = {name: getattr(law, name) for name in fields} if isinstance(law, Law) else {}
    built = _build(cls, own | dict(parameters or {}), "")
    broken: dict[str, str] = {}
    for check in CHECKS:
        try:
            check(built)
        except ContractError as error:
            broken.setdefault(str(error), check.__name__)
        except Exception as error:
            broken.setdefault(blame(error, cls), check.__name__)
    if broken:
        raise ContractError("\n".join(f"{name}: {problem}" for problem, name in broken.items()))


def find_law(name: str) -> type[Law]:
    if name.lower() in laws():
        return laws()[name.lower()]
    file, _, class_name = name.rpartition(":")
    if file.endswith(".py"):
        found = _from_file(Path(file), class_name)
    elif name.endswith(".py"):
        raise HilError(f"name the class too, as in '{Path(name).name}:MyLaw'")
    else:
        installed = installed_laws()
        if name not in installed:
            raise HilError(f"'{name}' is no law; {suggest(name, [*laws(), *installed])}")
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


def blame(error: BaseException, law: type[Law] | None = None, file: str | None = None) -> str:
    """The error, with the last line that it passed through in the law's own file."""
    if law is not None:
        file = getattr(sys.modules.get(law.__module__), "__file__", None)
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {error.msg}, in `{(error.text or '').strip()}`"
    stack = traceback.extract_tb(error.__traceback__)
    text = f"{type(error).__name__}: {error}"
    if law is not None and len(stack) == 1:  # the law itself has returned
        return (
            f"{place_of(law.step)}: {text}; on every path, `step` must return a number and "
            "`start` a dict of numbers"
        )
    own = [frame for frame in stack if frame.filename == file] or stack
    if not own:
        return text
    return f"{own[-1].filename}:{own[-1].lineno}: {text}, in `{own[-1].line}`{remedy_for(error)}"


def _from_file(path: Path, class_name: str) -> Any:
    text = read_text(path)
    # Named by content, so that the file runs once however many cars use it, and again if edited.
    name = "hil_user_law_" + hashlib.sha256(f"{path}{text}".encode()).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        sys.path.insert(0, str(path.parent))  # it may import its neighbours, as a script would
        try:
            exec(compile(text, str(path), "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise HilError(blame(error, file=str(path))) from None
        finally:
            sys.path.remove(str(path.parent))
    members = vars(sys.modules[name])
    if class_name not in members:
        classes = [key for key, value in members.items() if isinstance(value, type)]
        raise HilError(f"{path} has no class '{class_name}'; {suggest(class_name, classes)}")
    return members[class_name]
