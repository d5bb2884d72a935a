"""Longitudinal control laws, and what it takes to write one.

What is named here is public, with `ops` and `contract.CHECKS`. Get a law from `laws()`: the
module that holds it may change.
"""

from hil_controllers.law import Law, Peer, Signals, State, param
from hil_controllers.native import load_library
from hil_controllers.registry import ParameterError, build, laws

__all__ = [
    "Law",
    "ParameterError",
    "Peer",
    "Signals",
    "State",
    "build",
    "laws",
    "load_library",
    "param",
]
