"""The cycle times of the shipped DBC, for the tools that model its frames without making them."""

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
