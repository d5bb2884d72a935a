"""Model predictive control of the gap, solved with DAQP."""

import functools
from dataclasses import dataclass

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.mpc_problem import GapProblem
from hil_controllers.ops import Number, clip
from hil_controllers.parts import RADAR


@dataclass(frozen=True)
class Mpc(Law):
    """Time headway, by a quadratic program over the next `horizon` intervals.

        x = (−δ, range_rate, a)        lag·ȧ + a = u
        minimise  Σ (q_gap·δ² + q_rate·range_rate² + r·u²) + x_N'·P·x_N + slack_weight·σ²
        subject to  −max_decel ≤ u ≤ max_accel,  |u̇| ≤ max_jerk,  range ≥ least_gap − σ

    P solves the Riccati equation, so with no limit active the request is that of LQR. With a
    radio, the car ahead is expected to keep its acceleration, fading over `preview` seconds, until
    it stands. With none, it is expected to keep its speed.
    """

    name = "mpc"
    inputs = (*RADAR, "accel", "lead_accel")
    radio_optional = True
    accel_optional = True
    # The solver takes one car at a time. The only state is the last request, which is no integral.
    exempt_from = ("arrays_agree", "frozen_when_saturated")

    headway: float = param(1.0, "time headway, s", least=0)
    lag: float = param(0.2, "the car's lag from request to acceleration, s", above=0)
    q_gap: float = param(1.0, "weight of the spacing error, 1/m²", above=0)
    q_rate: float = param(3.0, "weight of the range rate, s²/m²", least=0)
    r: float = param(1.0, "weight of the request, s⁴/m²", above=0)
    max_accel: float = param(2.0, "largest acceleration, m/s²", above=0)
    max_decel: float = param(3.5, "hardest braking, m/s², positive", above=0)
    max_jerk: float = param(8.0, "fastest change of the request, m/s³", above=0)
    least_gap: float = param(4.5, "soft limit on the range, m; at most `gap` counts", least=0)
    slack_weight: float = param(1000.0, "weight of a range below `least_gap`, 1/m²", above=0)
    preview: float = param(3.0, "time constant of the lead's acceleration, s; 0 for none", least=0)
    horizon: int = param(25, "number of intervals", least=2, most=200)
    interval: float = param(0.3, "length of each, s", least=0.01, most=5)

    def needs(self, index: int) -> tuple[str, ...]:
        return self.inputs if self.preview else (*RADAR, "accel")

    def start(self, s: Signals) -> State:
        problem_of(self)  # built now, so that the first tick does not wait for it
        return {"u": clip(s.accel, -self.max_decel, self.max_accel)}

    def step(self, s: Signals, state: State) -> Number:
        last = clip(state["u"], -self.max_decel, self.max_accel)
        planned = problem_of(self).first_move(s, last)
        # The plan holds the mean of each interval. The request ramps towards it, tick by tick.
        most = self.max_jerk * s.dt
        state["u"] = clip(planned, last - most, last + most)
        return state["u"]


@functools.lru_cache(maxsize=1024)
def problem_of(law: Mpc) -> GapProblem:
    """The matrices depend only on the parameters, so all cars with equal ones share them."""
    return GapProblem(law)
