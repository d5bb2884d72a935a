"""The emulated driver's switch, buttons, pedals and selector, and the wheels' direction."""

from collections.abc import Callable, Mapping
from itertools import count

from hil.plant.faults import Faults
from hil.plant.world import World
from hil.signals.message_spec import BoundSignal

_PRESSED_AT, _ASKED_AT = 0.1, 0.2  # s; the `engage` input starts off, so that it is seen to come on
_BUTTONS = ("cancel_button", "engage_button")


class EmulatedSwitches:
    """With `asks`, the driver asks to engage, as `safety.engage = "manual"` requires."""

    def __init__(
        self,
        inputs: Mapping[str, BoundSignal],
        world: World,
        index: int,
        faults: Faults,
        asks: bool,
    ) -> None:
        self._inputs, self._world, self._index = inputs, world, index
        self._faults, self._asks = faults, asks

    def source(self, name: str) -> Callable[[], float]:
        inputs, signal = self._inputs, self._inputs[name].signal
        # A car may have one signal for all buttons, with a code for each.
        sharing = [one for one in _BUTTONS if one in inputs and inputs[one].signal is signal]
        names = sharing if name in sharing else [name]
        states = [(self._is_on(one), _on_value(inputs[one])) for one in names]
        off = _off_value([inputs[one] for one in names])

        def value() -> float:
            for is_on, on in states:
                if is_on():
                    return on
            return off

        return value

    def _is_on(self, name: str) -> Callable[[], object]:
        world, active = self._world, self._faults.active
        if name == "engage":
            start = _ASKED_AT if self._asks else 0.0
            return lambda: not (world.now < start or active("engage_off", world.now))
        if name == "engage_button":
            return lambda: self._asks and _PRESSED_AT <= world.now < _ASKED_AT
        if name == "forward_gear":
            return lambda: not active("out_of_gear", world.now)
        if name == "reverse":
            return lambda: world.motion(self._index)[1] < 0
        return lambda: active(name, world.now)


def _on_value(bound: BoundSignal) -> float:
    if bound.on_values:
        return min(bound.on_values) * bound.gain + bound.bias
    return min(bound.threshold + max(1.0, abs(bound.gain)), bound.span[1])


def _off_value(sharing: list[BoundSignal]) -> float:
    bound = sharing[0]
    if not bound.on_values:
        return min(bound.threshold, 0.0)
    taken = bound.unavailable.union(*(one.on_values or () for one in sharing))
    return next(code for code in count() if code not in taken) * bound.gain + bound.bias
