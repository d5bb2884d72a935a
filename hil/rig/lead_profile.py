"""The leader's motion, in closed form, and how long a scenario lasts."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from hil.core.errors import HilError, naming
from hil.formats.traces import read_trace
from hil.rig.scenario import Lead, Scenario
from hil.vehicle.settings import Vehicle

_USUAL_DURATION = 40.0


class Profile:
    """Speed along straight lines between points, steady beyond them."""

    def __init__(self, times: Sequence[float], speeds: Sequence[float]) -> None:
        if times[0] > 0:
            times, speeds = [0.0, *times], [speeds[0], *speeds]
        self._times, self._speeds = times, speeds
        spans = list(zip(pairwise(times), pairwise(speeds), strict=True))
        self._accels = [(v1 - v0) / (t1 - t0) for (t0, t1), (v0, v1) in spans] + [0.0]
        legs = ((v0 + v1) * (t1 - t0) / 2 for (t0, t1), (v0, v1) in spans)
        self._positions = list(accumulate(legs, initial=0.0))
        self.duration = _USUAL_DURATION  # of the scenario, s
        self.start_speed = speeds[0]  # of the followers, m/s
        self.slopes: Sequence[float] = [0.0]  # the road's sine, at each point or throughout

    def at(self, time: float) -> tuple[float, float, float]:
        """Position, speed and acceleration."""
        k = bisect_right(self._times, time) - 1
        since, speed, accel = time - self._times[k], self._speeds[k], self._accels[k]
        return (
            self._positions[k] + (speed + accel * since / 2) * since,
            speed + accel * since,
            accel,
        )

    def extremes(self) -> dict[str, float]:
        """What the motion asks of a vehicle, by the key of each limit."""
        accels, top = self._accels, max(self._speeds)
        return {"max_accel": max(accels), "max_decel": -min(accels), "max_speed": top}

    def slope(self, position: float) -> float:
        """The sine of the road's angle, at a distance from the leader's start."""
        if len(self.slopes) == 1:
            return self.slopes[0]
        return self.slopes[max(bisect_right(self._positions, position) - 1, 0)]


class _Sine(Profile):
    def __init__(self, lead: Lead, speed: float) -> None:
        super().__init__([0.0], [speed])
        self._lead = lead
        self._omega = 2 * math.pi / lead.period
        deepest = 1 - math.cos(2 * math.pi * min(lead.cycles, 0.5))
        if speed - lead.amplitude / self._omega * deepest < -1e-9:
            raise HilError(
                "scenario.lead.amplitude: the leader would reverse; lower it or the period, "
                "or raise scenario.speed"
            )

    def at(self, time: float) -> tuple[float, float, float]:
        lead, omega, start_speed = self._lead, self._omega, self._speeds[0]
        since = time - lead.start
        within = min(max(since, 0.0), lead.cycles * lead.period)
        swing, sine = lead.amplitude / omega, math.sin(omega * within)
        lost = swing * (1 - math.cos(omega * within))
        behind = swing * (within - sine / omega) + lost * (since - within)
        accel = -lead.amplitude * sine if since == within else 0.0
        return start_speed * time - behind, start_speed - lost, accel

    def extremes(self) -> dict[str, float]:
        amplitude = self._lead.amplitude
        top = self._speeds[0] + max(-2 * amplitude / self._omega, 0.0)
        return {"max_accel": abs(amplitude), "max_decel": abs(amplitude), "max_speed": top}


def make_profile(scenario: Scenario, leader: Vehicle | None = None) -> Profile:
    """A `leader` brakes no harder than it can. Any other motion beyond its limits is refused."""
    lead = scenario.lead
    speed = scenario.speed if lead.speed is None else lead.speed
    grades = None
    if lead.kind == "trace":
        with naming("scenario.lead.file"):
            trace = read_trace(Path(str(lead.file)), lead.column, lead.unit)
        profile = Profile(trace.time.tolist(), trace.speed.tolist())
        profile.duration, grades = float(trace.time[-1]), trace.grade
    elif lead.kind == "piecewise":
        profile = Profile([t for t, _ in lead.points], [v for _, v in lead.points])
    else:
        if lead.kind == "brake" and lead.to_speed > speed:
            raise HilError(
                f"scenario.lead.to_speed: is above the starting {speed:g} m/s; lower it, "
                "or use kind 'piecewise' to speed up"
            )
        if lead.kind == "brake" and lead.to_speed < speed:
            decel = min(lead.decel, (leader and leader.max_decel) or math.inf)
            end = lead.start + (speed - lead.to_speed) / decel
            profile = Profile([lead.start, end], [speed, lead.to_speed])
        else:
            profile = _Sine(lead, speed) if lead.kind == "sine" else Profile([0.0], [speed])
        profile.start_speed = scenario.speed
    if leader:
        for key, needed in profile.extremes().items():
            if needed > (getattr(leader, key) or math.inf) + 1e-9:
                raise HilError(
                    f"scenario.lead: needs a {key} of {needed:.3g}, beyond the leader's in "
                    "[[cars]]; soften the motion, or raise that limit"
                )
    road = math.atan(scenario.grade)
    varied = grades is not None and grades.any()
    profile.slopes = [math.sin(road + g) for g in grades] if varied else [math.sin(road)]  # type: ignore[union-attr]
    profile.duration = scenario.duration or profile.duration
    return profile
