"""Longitudinal control laws, and what it takes to write one."""

from hil_controllers.law import Law, Peer, Signals, State, param
from hil_controllers.registry import ParameterError, build, laws

__all__ = ["Law", "ParameterError", "Peer", "Signals", "State", "build", "laws", "param"]
