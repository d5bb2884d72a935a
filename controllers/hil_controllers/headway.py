"""Laws whose desired gap grows with speed: δ = ε + headway·v."""

from dataclasses import dataclass

import numpy as np

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.ops import Number, clip, exp, maximum, minimum, where
from hil_controllers.parts import FeedsForward


def aicc(s: Signals, lam: Number, headway: Number, kappa: Number = 0.0) -> Number:
    """The acceleration that makes δ̇ = −lam·δ."""
    delta = s.error + (headway + kappa * s.speed) * s.speed
    return (s.range_rate - lam * delta) / (headway + 2 * kappa * maximum(s.speed, 0.0))


@dataclass(frozen=True)
class Aicc(Law):
    """Constant time headway from the radar alone (Swaroop 3.4.1).

        δ = ε + headway·v + kappa·v²
        u = −(ε̇ + lam·δ) / (headway + 2·kappa·v)

    Equation 3.13 is misprinted, with ε for δ. `kappa` gives the constant-safety-factor policy of
    chapter 1: it is that factor divided by twice the car's deceleration.
    """

    name = "aicc"

    lam: float = param(0.4, "rate at which the spacing error decays, 1/s", above=0)
    headway: float = param(1.0, "time headway, s", above=0)
    kappa: float = param(0.0, "gap per speed squared, s²/m", least=0)

    def extra_gap(self, speed: Number) -> Number:
        return (self.headway + self.kappa * speed) * speed

    def step(self, s: Signals, state: State) -> Number:
        return aicc(s, self.lam, self.headway, self.kappa)


@dataclass(frozen=True)
class Acc(Law):
    """State feedback on spacing error and range rate (Varada 2017, chapter 2).

        u = −kd·δ + kv·range_rate − pade_gain·p        ṗ = −(2/pade_delay)·p + u

    The defaults are the LQR gains of the double integrator for Q = I and R = 5. The state p serves
    gains designed for a delay (section 3.2). Equations 35 to 38 are misprinted: their matrices are
    not the Padé approximation 34.
    """

    name = "acc"

    kd: float = param(0.447214, "gain on the spacing error, 1/s²", above=0)
    kv: float = param(1.04615, "gain on the range rate, 1/s", least=0)
    headway: float = param(1.0, "time headway, s", least=0)
    pade_gain: float = param(0.0, "gain on the Padé state p, 1/s; 0 for none", least=0)
    pade_delay: float = param(0.2, "the delay that the Padé state models, s", above=0)

    def check(self) -> None:
        if self.kv == self.headway == 0:
            raise ValueError("with kv and headway both 0 nothing damps the gap; raise either")

    def start(self, s: Signals) -> State:
        return {"pade": 0.0} if np.any(self.pade_gain) else {}

    def step(self, s: Signals, state: State) -> Number:
        u = -self.kd * (s.error + self.headway * s.speed) + self.kv * s.range_rate
        if not state:
            return u
        p, rate = state["pade"], 2 / self.pade_delay + self.pade_gain
        state["pade"] = u / rate + (p - u / rate) * exp(-rate * s.dt)
        return u - self.pade_gain * p


@dataclass(frozen=True)
class Cacc(Acc, FeedsForward):
    """`acc` plus the acceleration of the car ahead (Varada 2017, chapter 2).

        u = −kd·δ + kv·range_rate + a_{i−1}

    The thesis's own figures come out only with `feedforward = "feedback"`.
    """

    name = "cacc"

    def step(self, s: Signals, state: State) -> Number:
        return super().step(s, state) + s.lead_accel


@dataclass(frozen=True)
class Ploeg(Law):
    """Short time headway, from the command of the car ahead (Ploeg et al. 2011).

    headway·u̇ = −u − kp·δ + kd·(range_rate − headway·a) + u_{i−1}
    """

    name = "ploeg"
    inputs = (*FeedsForward.inputs, "accel")

    kp: float = param(0.2, "gain on the spacing error, 1/s²", above=0)
    kd: float = param(0.7, "gain on the rate of the spacing error, 1/s", above=0)
    headway: float = param(0.5, "time headway, s", above=0)
    accel_limit: float = param(10.0, "bound on the state u, m/s²", above=0)

    def lead_source(self) -> str:
        return "command"

    def start(self, s: Signals) -> State:
        return {"u": clip(s.accel, -self.accel_limit, self.accel_limit)}

    def step(self, s: Signals, state: State) -> Number:
        delta = s.error + self.headway * s.speed
        target = s.lead_accel - self.kp * delta + self.kd * (s.range_rate - self.headway * s.accel)
        old = state["u"]
        new = target + (old - target) * exp(-s.dt / self.headway)
        # u is the request itself, so freezing it would hold the car in saturation for ever, and
        # would stop it braking harder. Only its wind-up towards more throttle is held.
        new = where(s.saturated, minimum(new, maximum(old, 0.0)), new)
        state["u"] = clip(new, -self.accel_limit, self.accel_limit)
        return state["u"]
