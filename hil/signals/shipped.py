"""The shipped DBC's cycle times and steps, for the tools that model its frames but make none."""

from functools import cache

from hil.core.names import INPUTS, OUTPUTS, SHIPPED_DBC
from hil.formats.dbc import Dbc, load_dbc
from hil.rig.shipped import DBCS


@cache
def _dbc() -> Dbc:
    return load_dbc(DBCS / SHIPPED_DBC)


def shipped_period(name: str) -> float:
    """The time between the frames of an input, or of an output that is no actuator, s."""
    message = (INPUTS.get(name) or OUTPUTS[name]).shipped.partition(".")[0]
    return (_dbc().messages[message].cycle_time or 0) / 1000


def shipped_step(name: str) -> float:
    """The step of an input whose shipped signal is in SI units."""
    message, _, signal = INPUTS[name].shipped.partition(".")
    return float(_dbc().messages[message].get_signal_by_name(signal).scale)
