"""Longitudinal control laws, and the classes for writing one. It imports nothing from `hil`.

Get a built-in law from `laws()`, because the module that holds it may change. `contract.CHECKS` is
public too: it holds one function for each rule of the contract, which takes a law and raises
AssertionError if the law breaks the rule.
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
