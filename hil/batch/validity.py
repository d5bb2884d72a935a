"""Fails a run that needs something which the model level lacks, such as the collision guard."""

from collections.abc import Sequence

import numpy as np

from hil.batch.arrays import Array, column
from hil.control.braking import BrakingLimit
from hil.core.thresholds import GUARD_APPROACH, GUARD_GAP
from hil.rig.schema import Car
from hil.safety.guard import Guard, margin_of

# Asking a guard is slow, so arrays first pick the moments at which one might act. Each of these
# bounds is more cautious than the guard's own, so that no such moment is missed.
_EXTRA_REACTION = 0.1  # s, added to the car's lag and delay
_APPROACH = GUARD_APPROACH / 2  # share of normal braking that closing on the lead needs
_WITH_LEAD_BRAKING = 0.7  # the same, with the lead's own braking added
_LEAST_ROOM = 1e-3  # m; the room is a divisor


class ValidityMonitor:
    def __init__(self, cars: Sequence[Car], cases: int, max_range: float, dt: float) -> None:
        self._dt = dt
        self._cars, self._cases, self._max_range = cars, cases, max_range
        self._guarded = np.array([car.safety.enabled and car.safety.guard for car in cars])
        self._any_guard = bool(self._guarded.any())
        if self._any_guard:
            wide = [car.safety.guard_gap or min(GUARD_GAP, car.controller.gap) for car in cars]
            self._margin = column(wide)
            self._least = column([margin_of(car) for car in cars])
            late = [car.vehicle.lag + car.vehicle.delay + _EXTRA_REACTION for car in cars]
            self._reaction = column(late)
            self._normal = column([BrakingLimit(car).normal() for car in cars])
        self._guards: dict[int, Guard] = {}
        self.guard_acts: set[int] = set()  # places
        self.failures: dict[int, dict[str, tuple[float, str]]] = {}  # by case: the first of a kind

    def add(
        self, time: Array, speed: Array, gap: Array, rate: Array, accel: Array, command: Array
    ) -> None:
        """Blocks of the truth, and of the commands. `accel` is of whole arrays."""
        if not np.isfinite(command.sum()):
            self._first("finite", time, ~np.isfinite(command), "'s law returned no finite number")
        if np.fmax.reduce(gap, axis=None) > self._max_range:
            what = (
                " lost the car ahead beyond sensors.radar.max_range, and the model level has no "
                "cruise; raise that, or use --level frames"
            )
            self._first("range", time, gap > self._max_range, what)
        if self._any_guard:
            self._ask_guards(time, speed, gap, rate, accel, command)

    def _ask_guards(
        self, time: Array, speed: Array, gap: Array, rate: Array, accel: Array, command: Array
    ) -> None:
        lead, own = accel[:, : -self._cases], accel[:, self._cases :]
        closing = np.maximum(-rate, 0.0) + np.maximum(own - lead, 0.0) * self._reaction
        room = np.maximum(gap - self._margin - closing * self._reaction, _LEAST_ROOM)
        approach = closing * closing / (2 * room)
        close = approach > _APPROACH * self._normal
        close |= approach - lead > _WITH_LEAD_BRAKING * self._normal
        close |= gap < self._least
        for n, place in np.argwhere(close & self._guarded).tolist():
            if place in self.guard_acts:
                continue
            car = self._cars[place]
            if place not in self._guards:
                self._guards[place] = Guard(car, self._dt)
            guard, asked = self._guards[place], command[n, place]
            distance, range_rate, own_speed, own_accel, lead_accel = (
                block.item(n, place) for block in (gap, rate, speed, own, lead)
            )
            decel = guard.decel(distance, range_rate, own_speed, own_accel, lead_accel)
            ceiling = guard.ceiling(distance, range_rate, lead_accel)
            if asked > ceiling or (decel and decel > min(-asked, car.safety.max_decel)):
                self.guard_acts.add(place)
                self._guarded[place] = False
                what = (
                    " needed the collision guard, which the model level lacks; use --level "
                    "frames, or set safety.guard = false to study the law without it"
                )
                self._note("guard", time[n], place, what)

    def _first(self, kind: str, time: Array, where: np.ndarray, what: str) -> None:
        for place in np.flatnonzero(where.any(axis=0)).tolist():
            self._note(kind, time[where[:, place].argmax()], place, what)

    def _note(self, kind: str, time: float, place: int, what: str) -> None:
        found = self.failures.setdefault(place % self._cases, {})
        if kind not in found or time < found[kind][0]:
            found[kind] = time, f"at {time:.2f} s follower {self._cars[place].index}{what}"
