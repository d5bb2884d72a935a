"""Springs and dampers to the cars ahead and behind."""

from dataclasses import dataclass
from typing import Literal

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.ops import Number, exp, sqrt, where
from hil_controllers.parts import RADAR, RADIO_LIMIT, integrate


@dataclass(frozen=True)
class Bidirectional(Law):
    """Constant gap from a front and a rear radar (Ferguson, Donaire, Knorn and Middleton 2017).

        Δ_i = −ε_i        σ = f(Δ_i) − f(Δ_{i+1})        f(Δ) = stiffness·(Δ + hardening·Δ·|Δ|)
        u = D·(v_{i−1} − v) − D·(v − v_{i+1}) − b·v + σ + ũ
        local (21):   ũ = −k·(v − ζ)                              dζ/dt = σ
        shared (17):  ũ = −A_p·v + K·σ − K·[(b + 𝐃 + A_p)·z]_i    dz/dt = −σ

    Gains are per unit mass, the last car drops the i + 1 terms, and 𝐃 is matrix 14. ζ and z start
    at their equilibrium for the reference speed; the state `integral` is ∫σ since then.
    Equation 15 is misprinted, with the springs' arguments reversed. The paper's gains diverge with
    0.1 s of lag and 20 ms of delay, and its "square" spring is not monotonic below −5 m.
    """

    name = "bidirectional"
    inputs = (*RADAR, "rear_range", "rear_range_rate")
    shared = ("integral",)

    # With D = 4, radar noise keeps the jerk limit busy, and the platoon rings.
    D: float = param(2.5, "damping to each neighbour, 1/s", above=0)
    b: float = param(0.1, "damping to the ground, 1/s", least=0)
    stiffness: float = param(2.0, "stiffness of the spring, 1/s²", above=0)
    hardening: float = param(0.1, "weight of the spring's quadratic term, 1/m", least=0)
    spring: Literal["odd", "square"] = param("odd", 'that term: "odd" is Δ·abs(Δ), "square" is Δ²')
    integral: Literal["local", "shared", "none"] = param(
        "local", 'integral action: "local", "shared" (by radio) or "none"'
    )
    k: float = param(0.05, "gain of the local integral, 1/s", above=0)
    K: float = param(0.05, "gain of the shared integral", above=0)
    A_p: float = param(0.05, "damping that the shared integral adds, 1/s", least=0)
    reference_speed: float | None = param(
        None, "speed that the integral starts in balance with, m/s; the car's if unset", least=0
    )
    integral_limit: float = param(500.0, "bound on the integral, m/s", above=0, most=RADIO_LIMIT)

    def needs(self, index: int) -> tuple[str, ...]:
        radio = ("lead_shared", "rear_shared") if self.integral == "shared" else ()
        return (*self.inputs, *radio)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        if self.integral != "none" or not self.b:
            return ()
        return (
            'bidirectional with integral = "none" settles with gaps that are too long.'
            ' Use "local" to remove the offset',
        )

    def pull(self, stretch: Number) -> Number:
        """f(Δ)."""
        size = abs(stretch) if self.spring == "odd" else stretch
        return self.stiffness * stretch * (1 + self.hardening * size)

    def compression(self, cars: int, speed: float, decel: float) -> float:
        """About how much the first gap shortens when `cars` followers stop steadily, m.

        Its spring must brake them all, also against the damping to the ground. The integral takes
        a part of that load off again.
        """
        rate = {"local": self.k, "shared": self.K * (self.b + self.A_p), "none": 0.0}[self.integral]
        ground = self.b + {"local": self.k, "shared": self.A_p, "none": 0.0}[self.integral]
        left = exp(-rate * speed / decel)
        lasting = (1 - left) / rate if rate else speed / decel  # s
        stretch = cars * decel * (left + ground * lasting) / self.stiffness  # of a linear spring
        return float(2 * stretch / (1 + sqrt(1 + 4 * self.hardening * stretch)))

    def start(self, s: Signals) -> State:
        speed = s.speed if self.reference_speed is None else self.reference_speed
        return {"integral": 0.0, "reference_speed": speed}

    def step(self, s: Signals, state: State) -> Number:
        sigma = self.pull(-s.error) - where(s.last, 0.0, self.pull(s.rear_range - s.gap))
        u = sigma + self.D * (s.range_rate - where(s.last, 0.0, s.rear_range_rate))
        if self.integral == "none":
            return u - self.b * s.speed
        own, faster = state["integral"], s.speed - state["reference_speed"]
        integrate(s, state, "integral", sigma, -self.integral_limit, self.integral_limit)
        if self.integral == "local":
            return u - (self.b + self.k) * faster + self.k * own
        ground = self.b + self.A_p
        spread = own - s.lead_shared[0] + where(s.last, 0.0, own - s.rear_shared[0])
        return u - ground * faster + self.K * (sigma + ground * own + self.D * spread)
