"""The inputs that a law declares beyond the standard ones, and what a scenario plays on them."""

from bisect import bisect_right
from collections.abc import Callable
from itertools import pairwise

from hil.core.errors import HilError, suggest, warn
from hil.core.names import INPUTS
from hil.rig.schema import Car, Rig
from hil_controllers.steady import OPTIONAL, own_inputs, own_outputs, typical_inputs

SignalProfile = Callable[[float], float]  # from the run's time to a value


def new_inputs(car: Car) -> list[str]:
    """The inputs of the car's law that the bridge knows nothing about."""
    return [name for name in own_inputs(car.law, car.index) if name not in INPUTS]


def declared_names(rig: Rig) -> tuple[set[str], set[str]]:
    """The new inputs and the outputs of all the laws in a rig."""
    return (
        {name for car in rig.platoon for name in new_inputs(car)},
        {name for car in rig.platoon for name in own_outputs(car.law)},
    )


def check_own_signals(rig: Rig) -> None:
    played, declared = rig.scenario.signals, declared_names(rig)[0]
    for name, value in played.items():
        key = f"scenario.signals.{name}"
        if name not in declared:
            raise HilError(f"{key}: is not an input of a law's own; {suggest(name, declared)}")
        if isinstance(value, list) and any(a[0] > b[0] for a, b in pairwise(value)):
            raise HilError(f"{key}: give [time, value] pairs, with times that never fall")
    for name in sorted(declared - {*played, *rig.inputs}):
        near = suggest(name, [*OPTIONAL, *INPUTS, *rig.inputs])
        raise HilError(
            f"inputs.{name}: not bound, and the law declares it; bind it as "
            f'{name} = "MESSAGE.Signal"' + (f", or {near}" if near.endswith("?") else "")
        )


def played_profile(rig: Rig, car: Car, name: str) -> SignalProfile:
    """`profile_of`, for a simulation. It warns if the scenario gives no value."""
    profile = profile_of(rig, car, name)
    if car is rig.ego and name not in rig.scenario.signals:
        key = f"scenario.signals.{name}"
        warn(f"{rig.source}: the simulation holds {name} at {profile(0.0):g}; set {key} to play it")
    return profile


def profile_of(rig: Rig, car: Car, name: str) -> SignalProfile:
    """What the scenario plays on a new input: lines through its points, or the typical value."""
    given = rig.scenario.signals.get(name, typical_inputs(car.law, car.index).get(name, 0.0))
    points = given if isinstance(given, list) else [[0.0, given]]
    times = [time for time, _ in points]

    def value_at(now: float) -> float:
        n = bisect_right(times, now)
        if n in (0, len(points)):
            return points[-1 if n else 0][1]
        (began, first), (ends, last) = points[n - 1 : n + 1]
        return first + (last - first) * (now - began) / (ends - began)

    return value_at
