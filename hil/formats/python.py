"""A user's Python file: running it, and naming the user's line when its code fails."""

import dataclasses
import hashlib
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from hil.core.errors import HilError, suggest
from hil.formats.text import read_text
from hil_controllers import Signals

_NO_FILE = "<python>"


class ClassName(str):
    """`file.py:Class`, for a class that was given from Python. It carries the class itself.

    So the file does not run again in this process. Stored or sent to another, it is a plain name.
    """

    cls: type

    @classmethod
    def of(cls, given: type) -> "ClassName":
        file = getattr(sys.modules.get(given.__module__), "__file__", None) or ""
        findable = file.endswith(".py") and given.__qualname__ == given.__name__
        findable = findable and Path(file).is_file()
        name = cls(f"{Path(file).absolute() if findable else _NO_FILE}:{given.__name__}")
        name.cls = given
        return name

    def __deepcopy__(self, memo: Any) -> "ClassName":
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str.__str__(self),)


def names_class(name: str) -> bool:
    """Whether `name` is meant for `load_class`."""
    return name.endswith(".py") or name.rpartition(":")[0].endswith((".py", _NO_FILE))


def load_class(name: str) -> Any:
    """What `file.py:Class` names."""
    if isinstance(name, ClassName):
        return name.cls
    if name.endswith(".py"):
        raise HilError(f"name the class too, as in '{Path(name).name}:MyClass'")
    file, _, class_name = name.rpartition(":")
    if file == _NO_FILE:
        raise HilError(
            f"{class_name} was given from Python, and only that process knows it; define it at "
            "the top level of a .py file"
        )
    members = vars(_module_of(Path(file).absolute()))
    if class_name not in members:
        classes = [key for key, value in members.items() if isinstance(value, type)]
        raise HilError(f"{file} has no class '{class_name}'; {suggest(class_name, classes)}")
    return members[class_name]


def file_of(cls: type) -> str | None:
    return getattr(sys.modules.get(cls.__module__), "__file__", None)


def locate_error(error: BaseException, file: str | None) -> str:
    """The error, with the last line that it passed through in `file`."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}:{error.lineno}: {error.msg}, in `{(error.text or '').strip()}`"
    if isinstance(error, HilError):  # it names its own cause
        return str(error)
    stack = traceback.extract_tb(error.__traceback__)
    text = f"{type(error).__name__}: {error}"
    own = [frame for frame in stack if frame.filename == file] or stack
    if not own:
        return text
    return f"{own[-1].filename}:{own[-1].lineno}: {text}, in `{own[-1].line}`{_remedy(error)}"


def _remedy(error: BaseException) -> str:
    """For the errors whose own words do not say what to do."""
    if isinstance(error, dataclasses.FrozenInstanceError):
        return "; a law holds only parameters, so keep what changes in `state`"
    if isinstance(error, TypeError) and "non-frozen dataclass" in str(error):
        return "; write @dataclass(frozen=True)"
    if isinstance(error, AttributeError) and isinstance(error.obj, Signals):
        return f'; correct the name, or add "{error.name}" to the class\'s `inputs`'
    return ""


def _module_of(path: Path) -> types.ModuleType:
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
            raise HilError(locate_error(error, str(path))) from None
        finally:
            sys.path.remove(str(path.parent))
    return sys.modules[name]
