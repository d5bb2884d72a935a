"""Notices a reversed sign: a value that moves against the rate which is said to be its own."""

from collections.abc import Iterator, Mapping

from hil.listen.causes import Finding
from hil.signals.decode import Reading

_PAIRS = (("range", "range_rate"), ("speed", "accel"), ("lead_speed", "lead_accel"))
_WINDOW = 0.5  # s; long against noise and latency, short against a manoeuvre
_FEWEST = 3  # windows with motion, to judge by
_MAJORITY = 0.7


class SignWatch:
    def __init__(self, readings: Mapping[str, Reading], speed_tolerance: float) -> None:
        # The tolerance scales with the vehicle, and so does the least motion that is not noise.
        self._least = 0.1 * speed_tolerance
        self._pairs = {
            names: _Pair(readings[names[0]], readings[names[1]], self._least)
            for names in _PAIRS
            if all(name in readings for name in names)
        }
        self._speed = readings["speed"]
        self._forwards = self._backwards = 0  # ticks

    def look(self, now: float) -> None:
        for pair in self._pairs.values():
            pair.look(now)
        if self._speed.fresh(now):
            self._forwards += self._speed.value > self._least
            self._backwards += self._speed.value < -self._least

    def causes(self) -> Iterator[Finding]:
        backwards = self._backwards > max(self._forwards, _FEWEST)
        if backwards:
            yield Finding(
                "sign",
                f"{self._speed.label} is negative; unless the car was reversing, "
                "negate inputs.speed.scale",
            )
        for (value, rate), pair in self._pairs.items():
            if pair.reversed() and not (backwards and value == "speed"):
                yield Finding(
                    "sign",
                    f"{value} falls when {rate} is positive, or rises when it is negative; "
                    f"negate the scale of {rate}, which is {pair.rate.label}",
                )


class _Pair:
    """Each window votes, so that a jump to another target spoils only its own."""

    def __init__(self, value: Reading, rate: Reading, least: float) -> None:
        self._value, self.rate, self._least = value, rate, least
        self._start: tuple[float, float] | None = None  # time and value
        self._time = 0.0
        self._integral = 0.0
        self._ratios: list[float] = []  # of the value's change to the rate's integral

    def look(self, now: float) -> None:
        value, rate = self._value, self.rate
        if not (value.fresh(now) and rate.fresh(now) and value.present):
            self._start = None
            return
        self._integral += rate.value * (now - self._time)
        self._time = now
        if self._start:
            began, first = self._start
            if now - began < _WINDOW:
                return
            if abs(self._integral) > max(self._least * _WINDOW, 2 * value.resolution):
                self._ratios.append((value.value - first) / self._integral)
        self._start, self._integral = (now, value.value), 0.0

    def reversed(self) -> bool:
        against = sum(-2.5 < ratio < -0.4 for ratio in self._ratios)
        return against >= max(_FEWEST, _MAJORITY * len(self._ratios))
