"""Laws that ask for a force, and learn the car's mass, drag and rolling resistance."""

from dataclasses import dataclass
from typing import ClassVar

from hil_controllers.law import Signals, State, param
from hil_controllers.ops import Number, maximum, sign, tanh, where
from hil_controllers.parts import FeedsForward, integrate
from hil_controllers.sliding import Surface


@dataclass(frozen=True)
class LearnsModel(FeedsForward):
    """The estimates M̂, ĉ and f̂, each bounded to a range about where it started."""

    output = "force"
    kept: ClassVar[tuple[str, ...]] = ("mass_estimate", "drag_estimate", "rolling_estimate")

    mass_estimate: float | None = param(None, "M̂(0), kg; the vehicle's if unset", least=0)
    drag_estimate: float | None = param(None, "ĉ(0), N/(m/s)²; the vehicle's if unset")
    rolling_estimate: float | None = param(None, "f̂(0), N; the vehicle's if unset")
    mass_range: float = param(0.5, "how far M̂ may move, as a share of the vehicle's mass", least=0)
    drag_range: float = param(5.0, "how far ĉ may move, N/(m/s)²", least=0)
    rolling_range: float = param(3000.0, "how far f̂ may move, N", least=0)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def first_estimates(self, s: Signals) -> tuple[Number, Number, Number]:
        return (
            s.mass if self.mass_estimate is None else self.mass_estimate,
            s.drag if self.drag_estimate is None else self.drag_estimate,
            s.rolling_force if self.rolling_estimate is None else self.rolling_estimate,
        )

    def start(self, s: Signals) -> State:
        return dict(zip(LearnsModel.kept, self.first_estimates(s), strict=True))

    def force(self, s: Signals, state: State, accel: Number) -> Number:
        """M̂·accel + ĉ·v² + f̂."""
        resistance = state["drag_estimate"] * s.speed * s.speed + state["rolling_estimate"]
        return state["mass_estimate"] * accel + resistance

    def adapt(self, s: Signals, state: State, *rates: Number) -> None:
        """Advance M̂, ĉ and f̂ at these rates."""
        ranges = self.mass_range * s.mass, self.drag_range, self.rolling_range
        for key, rate, first, reach in zip(
            LearnsModel.kept, rates, self.first_estimates(s), ranges, strict=True
        ):
            integrate(s, state, key, rate, first - reach, first + reach)


@dataclass(frozen=True)
class Adaptive(LearnsModel, Surface):
    """`sliding` with its model of the car learnt on the way (Swaroop, chapter 4).

        F = M̂·u + ĉ·v² + f̂        dM̂/dt = −g1·S·u    dĉ/dt = −g2·S·v²    df̂/dt = −g3·S

    u and S are those of `sliding`. The printed gains, 28, 0.008 and 30, work as these multipliers.
    As the divisors of equations 4.18 to 4.20 they diverge at 100 Hz.
    """

    name = "adaptive"

    g1: float = param(400.0, "adaptation gain of the mass", least=0)
    g2: float = param(0.0005, "adaptation gain of the drag", least=0)
    g3: float = param(100.0, "adaptation gain of the rolling resistance", least=0)

    def step(self, s: Signals, state: State) -> Number:
        u, surface = self.slide(s, s.peers[0])
        force = self.force(s, state, u)
        squared = s.speed * s.speed
        self.adapt(
            s, state, -self.g1 * surface * u, -self.g2 * surface * squared, -self.g3 * surface
        )
        return force


@dataclass(frozen=True)
class RobustAdaptive(LearnsModel):
    """Switching control that also learns a bound on the disturbance (Aghababa, Saif and Shafai).

        z = ε + lam·w + gamma·(v − v_0)        A = (lam + 1)·v − v_{i−1} − lam·v_0 − gamma·a_0
        F = ĉ·v² + f̂ − M̂·A/gamma − α̂·z − (β̂ + k)·tanh(z/boundary)
        dĉ/dt = −r·z·v²    df̂/dt = −n·z    dα̂/dt = s·z²    dβ̂/dt = w·|z|    dM̂/dt = q·z·A

    Equation 7 is misprinted and diverges; F is what inequality 16 requires. Errors propagate as
    1/(1 + lam + gamma·s), where equation 28 drops gamma. The paper's gains, with sign(z) and all
    estimates starting at 0, suit only a plant without lag.
    """

    name = "robust_adaptive"
    kept = (*LearnsModel.kept, "alpha_estimate", "beta_estimate")

    lam: float = param(0.9, "weight of the position error to the leader", above=0)
    gamma: float = param(0.5, "weight of the speed error to the leader, s", above=0)
    k: float = param(0.1, "switching force, N", least=0)
    boundary: float = param(0.05, "width of the switch, m; 0 for sign(z)", least=0)
    r: float = param(0.002, "adaptation gain of the drag", least=0)
    n: float = param(100.0, "adaptation gain of the rolling resistance", least=0)
    s: float = param(100.0, "adaptation gain of α̂", least=0)
    w: float = param(10.0, "adaptation gain of β̂", least=0)
    q: float = param(100.0, "adaptation gain of the mass", least=0)
    alpha_estimate: float = param(3000.0, "α̂(0), N/m", least=0)
    beta_estimate: float = param(0.0, "β̂(0), N", least=0)
    alpha_range: float = param(1500.0, "how far α̂ may grow, N/m", least=0)
    beta_range: float = param(100.0, "how far β̂ may grow, N", least=0)

    def start(self, s: Signals) -> State:
        bounds = {"alpha_estimate": self.alpha_estimate, "beta_estimate": self.beta_estimate}
        return super().start(s) | bounds

    def step(self, s: Signals, state: State) -> Number:
        leader = s.peers[0]
        faster = s.speed - leader.speed
        z = s.error + self.lam * leader.error + self.gamma * faster
        drift = -s.range_rate + self.lam * faster - self.gamma * leader.accel  # A
        switch = where(self.boundary > 0, tanh(z / maximum(self.boundary, 1e-12)), sign(z))
        robust = state["alpha_estimate"] * z + (state["beta_estimate"] + self.k) * switch
        force = self.force(s, state, -drift / self.gamma) - robust

        self.adapt(s, state, self.q * z * drift, -self.r * z * s.speed * s.speed, -self.n * z)
        alpha, beta = self.alpha_estimate, self.beta_estimate
        integrate(s, state, "alpha_estimate", self.s * z * z, alpha, alpha + self.alpha_range)
        integrate(s, state, "beta_estimate", self.w * abs(z), beta, beta + self.beta_range)
        return force
