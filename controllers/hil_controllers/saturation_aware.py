"""Close up a long platoon along trajectories that no car saturates on."""

from dataclasses import dataclass

from hil_controllers.law import Signals, State, param
from hil_controllers.ops import Number, clip, exp, maximum, minimum, sqrt, where
from hil_controllers.parts import RADIO_LIMIT, FeedsForward

_TINY = 1e-12


@dataclass(frozen=True)
class SaturationAware(FeedsForward):
    """Track a planned approach to the car's slot (Jovanović, Fowler, Bamieh and D'Andrea).

        r(t) = (c + d·t)·e^{−p·t}        c = ξ(0)    d = p·c + ξ̇(0)
        ζ = ξ − r                        e = alpha·ζ + beta·(ζ − ζ_{i−1})
        ũ = [beta·ũ_{i−1} − a·e − b·ė] / (alpha + beta)        u = a_0 + r̈ + ũ

    These are equations 18, 19 and 26 to 30, whose tildes some copies show as dots. The formation
    moves with the leader: ξ = w, and a_0 is 0 in the paper. Each car sends ũ and ζ + (b/a)·ζ̇,
    which is all of ζ that the next one uses. r is planned again at each engagement.

    With equal gains the terms of the car ahead cancel, leaving ũ = −a·ζ − b·ζ̇. So, like
    `reference_only`, the law does not react to a car ahead that fails to follow its own plan.
    """

    name = "saturation_aware"
    inputs = (*FeedsForward.inputs, "lead_shared")
    shared = ("correction", "deviation")

    alpha: float = param(1.0, "weight of the error to the slot", above=0)
    beta: float = param(1.0, "weight of the error to the car ahead", least=0)
    a: float = param(1.0, "gain on the error, 1/s²", above=0)
    b: float = param(2.0, "gain on the rate of the error, 1/s", above=0)
    shaping: bool = param(True, "plan r; false gives law 6, with r = 0")
    v_max: float = param(5.0, "largest speed error, m/s", above=0)
    u_max: float = param(2.0, "largest acceleration, m/s²", above=0)
    rho: float = param(1.0, "share of v_max that the plan may use", above=0, most=1)
    sigma: float = param(0.8, "share of u_max that the plan may use", above=0, most=1)
    p_max: float = param(3.0, "largest rate p, so that noise plans no jolt, 1/s", above=0)
    overshoot: float = param(1.0, "warn if the error may grow by more (condition 21), m", least=0)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def rate(self, error: Number, error_rate: Number) -> Number:
        """The largest p that meets conditions 22 and 23, from ξ(0) and ξ̇(0)."""
        c, v, push = abs(error), abs(error_rate), self.sigma * self.u_max
        by_accel = push / maximum(v + sqrt(v * v + c * push), _TINY)
        # A car already past the speed limit meets 22 with no p at all, and must still slow down.
        spare = self.rho * self.v_max - v
        by_speed = where(spare > 0, spare / maximum(c, _TINY), by_accel)
        return minimum(where(c + v > _TINY, minimum(by_speed, by_accel), 1.0), self.p_max)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        error, drift = s.peers[0].error, abs(s.speed - s.peers[0].speed)
        growth = drift / self.rate(error, drift)
        found = []
        if self.shaping and drift >= self.rho * self.v_max:
            found.append(
                f"saturation_aware starts {drift:.1f} m/s off the leader's speed, beyond"
                " rho·v_max (condition 22). Raise v_max, or engage nearer that speed"
            )
        if self.shaping and growth > self.overshoot:
            found.append(
                f"saturation_aware may let its error grow by {growth:.1f} m, beyond overshoot ="
                f" {self.overshoot:g} (condition 21). Raise u_max and v_max, or engage nearer"
                " the leader's speed"
            )
        return tuple(found)

    def start(self, s: Signals) -> State:
        c = where(self.shaping, s.peers[0].error, 0.0)
        drift = where(self.shaping, s.speed - s.peers[0].speed, 0.0)
        p = self.rate(c, drift)
        return {"c": c, "d": p * c + drift, "p": p, "correction": 0.0, "deviation": 0.0}

    def step(self, s: Signals, state: State) -> Number:
        leader, p = s.peers[0], state["p"]
        decay = exp(-p * s.time)
        r, slope = (state["c"] + state["d"] * s.time) * decay, state["d"] * decay
        r_rate = slope - p * r
        r_accel = -p * (slope + r_rate)

        deviation = leader.error - r + self.b / self.a * (s.speed - leader.speed - r_rate)
        correction_ahead, deviation_ahead = s.lead_shared
        error = self.alpha * deviation + self.beta * (deviation - deviation_ahead)  # e + (b/a)·ė
        correction = (self.beta * correction_ahead - self.a * error) / (self.alpha + self.beta)
        state["correction"] = clip(correction, -RADIO_LIMIT, RADIO_LIMIT)
        state["deviation"] = clip(deviation, -RADIO_LIMIT, RADIO_LIMIT)
        return leader.accel + r_accel + correction
