"""One linearised car in a string of equal cars: its own loop, and its inputs from ahead."""

import math
from dataclasses import dataclass, fields

import numpy as np

from hil.analysis.linearize import Array, LinearLaw, NoLinearModel, linearize
from hil.core.errors import HilError
from hil.core.names import INPUTS
from hil_controllers import Law, Signals
from hil_controllers.steady import cruising, own_inputs

# Σ polynomial(s)·e^{−delay·s}, as {delay: coefficients, highest power first}.
Delayed = dict[float, Array]

_ONE, _S, _S2 = np.array([1.0]), np.array([1.0, 0]), np.array([1.0, 0, 0])
# A place beyond the radio's reach to the cars ahead, so that the leader is not also a neighbour.
FAR_BACK = 12
BY_PLACE = "its gains depend on the car's place in the platoon"


@dataclass(frozen=True)
class Conditions:
    """The car and its sensors, for analysis: lag·ȧ + a = mass_ratio·u(t − delay).

    Raises:
        HilError: A number is negative or not finite, or the mass or its ratio is 0.
    """

    lag: float = 0.0  # time constant of the actuator, s
    delay: float = 0.0  # delay from the law to the actuator, s
    radar_delay: float = 0.0  # delay of range, range rate and the errors summed from them, s
    radio_delay: float = 0.0  # delay of other cars' speeds and accelerations, s
    own_delay: float = 0.0  # delay of the car's own speed and acceleration, s
    speed: float = 24.5  # the speed at which a nonlinear law is linearised, m/s
    mass: float = 1600.0  # the mass that a law with a force output assumes, kg
    mass_ratio: float = 1.0  # believed mass / true mass
    gap: float = 6.0  # the gap at standstill, m
    radio: bool = True  # whether the car has a radio, for a law that can run without one
    signals: tuple[tuple[str, float], ...] = ()  # steady values of a law's own inputs, by name
    lead_filter: float = 0.0  # 1/bandwidth of the filter on the lead's motion, s; 0 for none
    lead_prediction: float = 0.0  # how far that filter predicts to make up for late samples, s

    def __post_init__(self) -> None:
        for field in (field for field in fields(self) if field.type is float):
            value, positive = getattr(self, field.name), field.name.startswith("mass")
            if not math.isfinite(value) or value < 0 or (positive and value == 0):
                wanted = "above 0" if positive else "of at least 0"
                raise HilError(f"{field.name} is {value}: give a finite number {wanted}")


@dataclass(frozen=True)
class LinearCar:
    """The law of one car, ready to be closed around any lag and delays."""

    linear: LinearLaw
    distances: tuple[int | None, ...]  # of each peer; None for the leader, far ahead
    source: str

    def own(self, c: Conditions) -> Delayed:
        """M(s), where u = −M·x + terms in the other cars' positions."""
        return _scaled(self._terms(c).get(0, {}), -1.0, 0.0)

    def vehicle(self, c: Conditions) -> Array:
        """s²·(lag·s + 1), times the law's own denominator."""
        return np.convolve(self.linear.denominator, _inertia(c))

    def characteristic(self, c: Conditions) -> Delayed:
        """Its roots are the poles of one car behind a steady predecessor."""
        loop = _scaled(self.own(c), c.mass_ratio, c.delay)
        _add(loop, 0.0, self.vehicle(c))
        return {delay: np.convolve(part, _filter_poles(c)) for delay, part in loop.items()}

    def numerators(self, c: Conditions) -> list[Delayed]:
        """H_j = numerators[j − 1] / characteristic. The leader's terms cancel between cars."""
        terms = self._terms(c)
        reach = max((j for j in terms if j), default=1)
        return [_scaled(terms.get(j, {}), c.mass_ratio, c.delay) for j in range(1, reach + 1)]

    def _terms(self, c: Conditions) -> dict[int | None, Delayed]:
        """u·denominator = Σ_j terms[j]·x_{i−j}."""
        terms: dict[int | None, Delayed] = {}

        def add(j: int | None, delay: float, gain: Array, factor: Array) -> None:
            shared = _filter_poles(c) if j != 0 else _ONE  # `characteristic` has them too
            _add(terms.setdefault(j, {}), delay, np.convolve(np.convolve(gain, factor), shared))

        def relative(j: int | None, gain: Array, factor: Array) -> None:
            # Our own motion is known to the filter, so only that of the lead passes through it.
            seen = np.convolve(np.convolve(gain, factor), _filter_zeros(c))
            _add(terms.setdefault(j, {}), c.radar_delay + c.lead_prediction, seen)
            add(0, c.radar_delay, gain, -factor)

        def heard(j: int | None, gain: Array) -> None:
            if self.source == "command" and j == 1:  # cars further ahead give what they measure
                # A command leads the car's motion by its lag and delay.
                add(j, c.radio_delay - c.delay, gain, _inertia(c) / c.mass_ratio)
            elif self.source != "feedback":
                add(j, c.radio_delay, gain, _S2)

        for (name, peer), gain in self.linear.numerators.items():
            j = self.distances[peer] if peer is not None and "_shared" not in name else 0
            if name in ("range", "range_rate"):
                relative(1, gain, _ONE if name == "range" else _S)
            elif name in ("rear_range", "rear_range_rate"):
                add(0, c.radar_delay, gain, _ONE if name == "rear_range" else _S)
            elif name == "error":
                relative(j, gain, -_ONE)
            elif name == "lead_accel" or (name == "accel" and j != 0):
                heard(1 if peer is None else j, gain)
            elif name == "speed" and j == 1:  # own speed plus range rate
                add(0, c.own_delay, gain, _S)
                relative(1, gain, _S)
            elif name in ("speed", "accel"):
                add(
                    j,
                    c.own_delay if j == 0 else c.radio_delay,
                    gain,
                    _S if name == "speed" else _S2,
                )
        if self.source == "feedback":
            # Each car adds the feedback of the car ahead: the same terms, one place further on.
            for j, term in [(j, dict(term)) for j, term in terms.items() if j is not None]:
                for delay, gain in term.items():
                    factor = _filter_poles(c) if j == 0 else _ONE
                    _add(
                        terms.setdefault(j + 1, {}),
                        delay + c.radio_delay,
                        np.convolve(gain, factor),
                    )
        return terms


def operating_signals(law: Law, c: Conditions, index: int) -> Signals:
    """What car `index` sees in steady cruising, at the gap that its law declares."""
    s = cruising(law, index, c.speed, c.mass)
    wider = c.gap - s.gap
    s.gap, s.range, s.rear_range = c.gap, s.range + wider, s.rear_range + wider
    vars(s).update(c.signals)
    return s


def one_car(law: Law, c: Conditions, index: int) -> LinearCar:
    """Car `index`, whether or not the other cars are like it."""
    distances = tuple(None if k == 0 and index > 1 else index - k for k in law.listens_to(index))
    for name in own_inputs(law, index):
        if name in INPUTS and name not in dict(c.signals):
            raise NoLinearModel(f"it reads {name}, which is not part of the model")
    unheard = ("lead_accel",) if law.radio_optional and not c.radio else ()
    linear = linearize(law, operating_signals(law, c, index), unheard)
    hears = any(
        name == "lead_accel" or (name == "accel" and n is not None) for name, n in linear.numerators
    )
    return LinearCar(linear, distances, law.lead_source() if hears else "measured")


def typical_car(law: Law, c: Conditions) -> LinearCar:
    """A car deep in the string. Raises `NoLinearModel` unless all such cars are alike."""
    if not _same_references(law):
        raise NoLinearModel("its cars differ in which car they refer to")
    car, behind = one_car(law, c, FAR_BACK), one_car(law, c, FAR_BACK + 1)
    gains = car.linear.numerators
    if any(name.startswith("rear_") for name, _ in gains):
        raise NoLinearModel("it also reacts to the car behind, so errors travel both ways")
    if any(name == "lead_shared" for name, _ in gains):
        raise NoLinearModel("it depends on states that the car ahead sends")
    if not _alike(car.linear, behind.linear):
        raise NoLinearModel(BY_PLACE)
    if car.source == "feedback":
        passed_on = gains.get(("lead_accel", None), 0 * car.linear.denominator)
        from_peers = any(name == "accel" and n is not None for name, n in gains)
        if from_peers or not np.allclose(passed_on, car.linear.denominator):
            raise NoLinearModel('with feedforward = "feedback", each car depends on all cars ahead')
    return car


def passes_errors_back(law: Law) -> bool:
    """Whether, by what the law declares, one response leads from each car to the next."""
    others = any(name.startswith("rear_") or name == "lead_shared" for name in law.needs(FAR_BACK))
    near = set(_heard(law, FAR_BACK)) <= {0, 1} and law.lead_source() != "feedback"
    return near and _same_references(law) and not others


def _same_references(law: Law) -> bool:
    return len({(tuple(law.needs(i)), _heard(law, i)) for i in range(FAR_BACK, 2 * FAR_BACK)}) == 1


def _heard(law: Law, index: int) -> tuple[int, ...]:
    return tuple(index - k if k else 0 for k in law.listens_to(index))


def _alike(a: LinearLaw, b: LinearLaw) -> bool:
    if a.numerators.keys() != b.numerators.keys() or len(a.denominator) != len(b.denominator):
        return False
    pairs = [
        (a.denominator, b.denominator),
        *((x, b.numerators[k]) for k, x in a.numerators.items()),
    ]
    return all(np.allclose(x, y, atol=1e-6) for x, y in pairs)


def _inertia(c: Conditions) -> Array:
    return np.array([c.lag, 1, 0, 0] if c.lag else [1.0, 0, 0])


def _filter_poles(c: Conditions) -> Array:
    """A Kalman filter of speed and acceleration settles to a damping of 1/√2."""
    return np.array([c.lead_filter**2, math.sqrt(2) * c.lead_filter, 1]) if c.lead_filter else _ONE


def _filter_zeros(c: Conditions) -> Array:
    ahead = math.sqrt(2) * c.lead_filter + c.lead_prediction
    return np.array([ahead, 1]) if ahead else _ONE


def _add(terms: Delayed, delay: float, polynomial: Array) -> None:
    delay = round(delay, 6) + 0.0  # so that equal sums of delays share one entry
    terms[delay] = np.polyadd(terms[delay], polynomial) if delay in terms else polynomial


def _scaled(terms: Delayed, factor: float, delay: float) -> Delayed:
    result: Delayed = {}
    for own, polynomial in terms.items():
        _add(result, own + delay, factor * polynomial)
    return result


def evaluate(terms: Delayed, omega: Array) -> Array:
    """The value at s = jω, with exact delays."""
    s = 1j * omega
    return sum((np.polyval(p, s) * np.exp(-delay * s) for delay, p in terms.items()), 0 * s)
