"""A law that knows its place in the platoon instead of hearing the leader."""

from dataclasses import dataclass

import numpy as np

from hil_controllers.law import Signals, State, param
from hil_controllers.ops import Number, exp, where
from hil_controllers.parts import FeedsForward


@dataclass(frozen=True)
class VehicleId(FeedsForward):
    """`sliding`, with the errors of the cars ahead inferred from this car's own (Swaroop 3.3.5).

        u = [a_{i−1} − (q1 + lam)·ε̇ − q1·lam·ε − y] / (1 + q3)
        y = (1 + G + … + G^{i−1})·[(q4 + lam·q3)·ε̇ + lam·q4·ε]
        G = ((1 + q3)·s + q1 + q4) / (s + q1)

    The printed realisation of y is garbled; this one is a cascade of i − 1 first-order sections.
    Gain and noise grow as (1 + q3)^{i−1}, so q3 and q4 default to less than in `sliding`.
    """

    name = "vehicle_id"

    q1: float = param(0.8, "weight of the gap error, 1/s", above=0)
    q3: float = param(0.1, "weight of the inferred speed error to the leader", least=0)
    q4: float = param(0.08, "weight of the inferred position error to the leader, 1/s", least=0)
    lam: float = param(1.0, "rate at which the surface decays, 1/s", above=0)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        if (s.index - 1) * np.log(1 + self.q3) < np.log(3):
            return ()
        return (
            "vehicle_id has more than three times the gain at the back of this platoon, so lag and"
            " noise may make it diverge there. Lower q3, or shorten the platoon",
        )

    def start(self, s: Signals) -> State:
        return {f"section_{n}": 0.0 for n in range(1, int(np.max(s.index)))}

    def step(self, s: Signals, state: State) -> Number:
        q1, q3, q4, lam = self.q1, self.q3, self.q4, self.lam
        closing, decay = -s.range_rate, exp(-q1 * s.dt)
        y = term = (q4 + lam * q3) * closing + lam * q4 * s.error
        for n in range(1, len(state) + 1):
            # G = 1 + q3 + (q4/q1 − q3)·q1/(s + q1), and each state is that last low-pass.
            term, smooth = where(n < s.index, term, 0.0), state[f"section_{n}"]
            state[f"section_{n}"] = term + (smooth - term) * decay
            term = (1 + q3) * term + (q4 / q1 - q3) * smooth
            y = y + term
        return (s.lead_accel - (q1 + lam) * closing - q1 * lam * s.error - y) / (1 + q3)
