"""Sliding-surface laws, which keep a constant gap with the help of a reference car.

Swaroop, String Stability of Interconnected Systems (1997), sections 3.3.4, 3.3.7, 3.3.8 and 3.4.2.
"""

from dataclasses import dataclass

import numpy as np

from hil_controllers.headway import aicc
from hil_controllers.law import Peer, Signals, State, param
from hil_controllers.ops import Number, where
from hil_controllers.parts import RADAR, FeedsForward, integrate


@dataclass(frozen=True)
class Surface(FeedsForward):
    """The gains of the surface S, and the acceleration that makes Ṡ = −lam·S."""

    q1: float = param(0.8, "weight of the gap error, 1/s", above=0)
    q3: float = param(0.5, "weight of the speed error to the reference car", least=0)
    q4: float = param(0.4, "weight of the position error to the reference car, 1/s", least=0)
    lam: float = param(1.0, "rate at which the surface decays, 1/s", above=0)

    def slide(self, s: Signals, ref: Peer) -> tuple[Number, Number]:
        """Return u and S, for the reference car ρ."""
        closing, faster = -s.range_rate, s.speed - ref.speed
        surface = closing + self.q1 * s.error + self.q3 * faster + self.q4 * ref.error
        ahead = s.lead_accel + self.q3 * ref.accel
        u = (ahead - self.q1 * closing - self.q4 * faster - self.lam * surface) / (1 + self.q3)
        return u, surface


@dataclass(frozen=True)
class Sliding(Surface):
    """Constant gap, from the car ahead and the leader (Swaroop 3.3.4).

        S = ε̇ + q1·ε + q2·∫ε + q3·(v − v_0) + q4·w
        u = [a_{i−1} + q3·a_0 − q1·ε̇ − q2·ε − q4·(v − v_0) − lam·S] / (1 + q3)

    The integral, from section 4.1.2, removes the offset that a grade or a wrong drag leaves.
    """

    name = "sliding"

    q2: float = param(0.0, "weight of the integral of the gap error, 1/s²; 0 for none", least=0)
    integral_limit: float = param(20.0, "bound on the integral, m·s", above=0)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def start(self, s: Signals) -> State:
        return {"integral": 0.0} if np.any(self.q2) else {}

    def step(self, s: Signals, state: State) -> Number:
        u, _ = self.slide(s, s.peers[0])
        if state:
            u = u - self.q2 * (s.error + self.lam * state["integral"]) / (1 + self.q3)
            integrate(s, state, "integral", s.error, -self.integral_limit, self.integral_limit)
        return u


@dataclass(frozen=True)
class MiniPlatoon(Surface):
    """`sliding` in groups: each refers to the last car of the group ahead (Swaroop 3.3.7).

    The reference car is ρ = ⌊(i − 1)/size⌋·size.
    """

    name = "mini_platoon"

    size: int = param(3, "cars in a group", least=1, most=10)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return ((index - 1) // self.size * self.size,)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        if s.index == 1 or (s.index - 1) % self.size:
            return ()
        return (
            f"{self.name} is string stable only within a group: errors may grow from one group"
            ' to the next. Raise size, or use law = "hybrid"',
        )

    def step(self, s: Signals, state: State) -> Number:
        return self.slide(s, s.peers[0])[0]


@dataclass(frozen=True)
class MiniPlatoonLead(MiniPlatoon):
    """`mini_platoon`, but each group's reference car refers to the leader (Swaroop 3.3.8)."""

    name = "mini_platoon_lead"

    def listens_to(self, index: int) -> tuple[int, ...]:
        return super().listens_to(index) if index % self.size else (0,)


@dataclass(frozen=True)
class Hybrid(MiniPlatoon):
    """Tight groups with a time headway between them (Swaroop 3.4.2).

    A car whose index `size` divides runs `aicc`, and the others run `mini_platoon`.
    """

    name = "hybrid"

    headway: float = param(1.0, "time headway in front of each group, s", above=0)
    headway_lam: float = param(0.4, "`lam` of the cars that run `aicc`, 1/s", above=0)

    def needs(self, index: int) -> tuple[str, ...]:
        return self.inputs if index % self.size else RADAR

    def cautions(self, s: Signals) -> tuple[str, ...]:
        return ()  # the headway between the groups absorbs their errors

    def extra_gap(self, speed: Number) -> Number:
        return 0.0 * speed  # inside a group

    def extra_gap_of(self, index: Number, speed: Number) -> Number:
        return where(index % self.size == 0, self.headway * speed, 0.0 * speed)

    def step(self, s: Signals, state: State) -> Number:
        alone = aicc(s, self.headway_lam, self.headway)
        return where(s.index % self.size == 0, alone, super().step(s, state))
