"""What a tick hands to the recorder, and the columns of `trace.csv`.

Plain tuples: they are made in the real-time loop, and cross a pipe.
"""

from typing import Any, TypeAlias

BRIDGE_COLUMNS = (
    *("t", "vehicle", "mode", "speed", "range", "range_rate", "spacing_error", "accel_cmd"),
    *("accel", "accel_law", "lead_accel", "throttle", "brake"),
    *("brake_demand", "brake_cmd", "brake_torque", "force_cmd", "current_cmd", "guard"),
)
# With a plant, its truth replaces the bridge's view, which moves to the `measured_` columns.
TRUTH_COLUMNS = ("speed", "range", "range_rate", "spacing_error", "accel", "brake_torque")
COLUMNS = (
    *BRIDGE_COLUMNS,
    *("measured_speed", "measured_range", "measured_range_rate", "lateness", "compute"),
)
STATE_PREFIX = "law_"  # a column follows for each number in the law's state
INPUT_PREFIX = "input_"  # and, after STATE_PREFIX, for each input of the law's own

Row: TypeAlias = tuple[Any, ...]  # BRIDGE_COLUMNS, then a tuple of the law's states
Truth: TypeAlias = tuple[Any, ...]  # TRUTH_COLUMNS
Event: TypeAlias = tuple[float, int, str, str, str]  # t, vehicle, mode, reason, code
Timing: TypeAlias = tuple[float | None, float, int]  # lateness, compute time, ticks missed before
