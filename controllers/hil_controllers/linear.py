"""Linear feedback on the cars ahead (Swaroop 1997, sections 3.3.1 to 3.3.3, 3.3.6 and 3.4.2)."""

from dataclasses import dataclass

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.ops import Number
from hil_controllers.parts import FeedsForward

RADIO_REACH = 10  # cars ahead, beside the leader


@dataclass(frozen=True)
class ReferenceOnly(FeedsForward):
    """Hold a slot behind the leader, whatever the car ahead does (Swaroop 3.3.1).

    u = a_0 − cv·(v − v_0) − cp·w
    """

    name = "reference_only"

    cv: float = param(2.0, "gain on the speed error to the leader, 1/s", above=0)
    cp: float = param(1.0, "gain on the position error to the leader, 1/s²", above=0)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def cautions(self, s: Signals) -> tuple[str, ...]:
        if s.index == 1:
            return ()
        return (
            "reference_only is unsafe alone: it does not react to the car ahead, only to the"
            ' leader. Keep the supervisor on, or use law = "sliding"',
        )

    def step(self, s: Signals, state: State) -> Number:
        leader = s.peers[0]
        return leader.accel - self.cv * (s.speed - leader.speed) - self.cp * leader.error


@dataclass(frozen=True)
class Autonomous(Law):
    """Constant gap from the radar alone, string unstable for any gains (Swaroop 3.3.2).

    u = −kv·ε̇ − kp·ε
    """

    name = "autonomous"

    # Heavily damped: with 2 and 1, errors grow so fast that the sixth car saturates and collides.
    kv: float = param(2.5, "gain on the range rate, 1/s", above=0)
    kp: float = param(0.25, "gain on the gap error, 1/s²", above=0)

    def step(self, s: Signals, state: State) -> Number:
        return self.kv * s.range_rate - self.kp * s.error


@dataclass(frozen=True)
class SemiAutonomous(Autonomous, FeedsForward):
    """`autonomous` plus the acceleration of the car ahead (Swaroop 3.3.3).

    u = ka·a_{i−1} − kv·ε̇ − kp·ε
    """

    name = "semi_autonomous"

    ka: float = param(1.0, "gain on the acceleration of the car ahead", least=0)
    kv: float = param(2.0, "gain on the range rate, 1/s", above=0)
    kp: float = param(1.0, "gain on the gap error, 1/s²", above=0)

    def step(self, s: Signals, state: State) -> Number:
        return self.ka * s.lead_accel + super().step(s, state)


@dataclass(frozen=True)
class Lookahead(FeedsForward):
    """Constant gap from several cars ahead, with no leader (Swaroop 3.3.6).

    u = Σ_j ka_j·a_k − kv_j·(v − v_k) − kp_j·(w_i − w_k)        k = max(i − j, 0)
    """

    name = "lookahead"

    ka: tuple[float, ...] = param((0.2,) * 5, "gains on acceleration, nearest car first")
    kv: tuple[float, ...] = param((0.4,) * 5, "gains on the speed errors, 1/s")
    kp: tuple[float, ...] = param((0.2,) * 5, "gains on the position errors, 1/s²")

    def check(self) -> None:
        sizes = len(self.ka), len(self.kv), len(self.kp)
        if len(set(sizes)) > 1 or not 1 <= sizes[0] <= RADIO_REACH:
            raise ValueError(
                "ka, kv and kp have {}, {} and {} entries; give each".format(*sizes)
                + f" one entry for every car ahead, from 1 to {RADIO_REACH} cars"
            )
        if sum(self.kp) <= 0 or sum(self.kv) <= 0:
            raise ValueError("the car cannot hold a gap unless kp and kv each sum to more than 0")

    def listens_to(self, index: int) -> tuple[int, ...]:
        return tuple(max(index - j, 0) for j in range(1, len(self.ka) + 1))

    def step(self, s: Signals, state: State) -> Number:
        extra = self.extra_gap(s.speed)
        return sum(
            ka * car.accel - kv * (s.speed - car.speed) - kp * (car.error + car.distance * extra)
            for ka, kv, kp, car in zip(self.ka, self.kv, self.kp, s.peers, strict=True)
        )


@dataclass(frozen=True)
class LookaheadHeadway(Lookahead):
    """`lookahead` with (i − k)·headway·v added to each w_i − w_k (Swaroop 3.4.2)."""

    name = "lookahead_headway"

    headway: float = param(0.2, "time headway, s", least=0)
