"""String stability, margins and gain design, from a law and plain numbers.

In these functions, `law` is an instance of a `Law`, and `conditions` describes the car and its
sensors. `criterion` is "l1" (peak errors do not grow: ρ ≤ 1), "hinf" (the weaker ‖H‖∞ ≤ 1) or "car"
(a single car is stable). A number that is not valid raises `HilError`. A function that needs the
transfer functions H_j between cars raises `NoLinearModel` if the law has none.
"""

from hil.analysis.capacity import lane_capacity
from hil.analysis.design import iqc_gains, lqr_gains, pade_gains, ring_effort, saturation_free_rates
from hil.analysis.iqc import iqc_figure, largest_varying_delay
from hil.analysis.linearize import NoLinearModel
from hil.analysis.margins import largest_delay, largest_lag, mass_ratio_range, smallest_headway
from hil.analysis.model import Conditions
from hil.analysis.stability import (
    Stability,
    car_is_stable,
    frequency_response,
    impulse_response,
    string_stability,
)

__all__ = [
    "Conditions",
    "NoLinearModel",
    "Stability",
    "car_is_stable",
    "frequency_response",
    "impulse_response",
    "iqc_figure",
    "iqc_gains",
    "lane_capacity",
    "largest_delay",
    "largest_lag",
    "largest_varying_delay",
    "lqr_gains",
    "mass_ratio_range",
    "pade_gains",
    "ring_effort",
    "saturation_free_rates",
    "smallest_headway",
    "string_stability",
]
