"""A hardware-in-the-loop CAN bridge for longitudinal vehicle controllers.

This module runs rigs and opens their results. It also exports the names that most laws need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.api import session, simulate
    from hil.core.errors import HilError, HilWarning
    from hil.record.run import Run, load_run
    from hil.rig.laws import check_law
    from hil.rig.load import load_rig
    from hil.scripting.session import Session, WaitTimeout
    from hil_controllers import Law, Signals, State, load_library, ops, param

# Imported on first use, so that each command pays only for what it needs.
_HOMES = {
    "HilError": "hil.core.errors",
    "HilWarning": "hil.core.errors",
    "Law": "hil_controllers",
    "Run": "hil.record.run",
    "Session": "hil.scripting.session",
    "Signals": "hil_controllers",
    "State": "hil_controllers",
    "WaitTimeout": "hil.scripting.session",
    "check_law": "hil.rig.laws",
    "load_library": "hil_controllers",
    "load_rig": "hil.rig.load",
    "load_run": "hil.record.run",
    "ops": "hil_controllers",
    "param": "hil_controllers",
    "session": "hil.api",
    "simulate": "hil.api",
}
__all__ = [
    "HilError",
    "HilWarning",
    "Law",
    "Run",
    "Session",
    "Signals",
    "State",
    "WaitTimeout",
    "check_law",
    "load_library",
    "load_rig",
    "load_run",
    "ops",
    "param",
    "session",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
