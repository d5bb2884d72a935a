"""Two platoon laws that hear the leader's speed, in the form that Plexe and SUMO give them."""

from dataclasses import dataclass

from hil_controllers.law import Law, Signals, State, param
from hil_controllers.ops import Number, where
from hil_controllers.parts import RADAR


@dataclass(frozen=True)
class Flatbed(Law):
    """Constant gap, with a headway on the speed relative to the leader (Ali, Garcia, Martinet).

        u = −ka·a + kv·range_rate − kp·(ε + h·(v − v_0))

    Plexe has ka 2.4, kv 0.6, kp 12 and h 4. Those gains magnify a real speed sensor's noise 48
    times, so the defaults are lower.
    """

    name = "flatbed"
    inputs = (*RADAR, "accel")

    ka: float = param(0.0, "gain on the car's own acceleration", least=0)
    kv: float = param(1.0, "gain on the range rate, 1/s", least=0)
    kp: float = param(2.0, "gain on the spacing error, 1/s²", above=0)
    h: float = param(1.2, "headway on the speed relative to the leader, s", above=0)

    def needs(self, index: int) -> tuple[str, ...]:
        return self.inputs if self.ka else RADAR

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def step(self, s: Signals, state: State) -> Number:
        error = s.error + self.h * (s.speed - s.peers[0].speed)
        return -self.ka * s.accel + self.kv * s.range_rate - self.kp * error


@dataclass(frozen=True)
class Consensus(Law):
    """Agree on speed with the leader, and on position with it and the car ahead (Santini et al.).

        u = −b·(v − v_0) − [k_ahead·(ε + headway·v_0) + k_leader·(w + i·headway·v_0)] / 2

    The first follower has one neighbour, so its second term is k_first·(ε + headway·v_0).

    Per unit mass, Plexe has b 1.8, k_first 0.46, k_ahead 0.86, k_leader 0.08 and headway 0.8. Those
    leave the rear cars metres from their places in a start or a stop, so the defaults differ.
    """

    name = "consensus"

    b: float = param(3.0, "gain on the speed error to the leader, 1/s", above=0)
    k_first: float = param(1.5, "the first follower's gain on its spacing error, 1/s²", above=0)
    k_ahead: float = param(3.0, "the others' gain on the error to the car ahead, 1/s²", above=0)
    k_leader: float = param(1.5, "their gain on the error to the leader, 1/s²", least=0)
    headway: float = param(0.15, "time headway, at the leader's speed, s", least=0)

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,)

    def step(self, s: Signals, state: State) -> Number:
        leader = s.peers[0]
        extra = self.headway * leader.speed
        to_ahead, to_leader = s.error + extra, leader.error + leader.distance * extra
        mean = (self.k_ahead * to_ahead + self.k_leader * to_leader) / 2
        spring = where(s.index == 1, self.k_first * to_ahead, mean)
        return -self.b * (s.speed - leader.speed) - spring
