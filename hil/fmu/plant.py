"""An FMU as the plant: it takes a car's commands and the slope, and gives its speed."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.core.errors import HilError, suggest
from hil.fmu.archive import open_fmu
from hil.fmu.instance import FmuInstance
from hil.fmu.mapping import check_all_fed, map_variables

_START_SPEED = "start_speed"
_SAME_SPEED = 0.1  # m/s


class FmuCar:
    """It has the form of a user's Python plant."""

    def __init__(
        self,
        path: str,
        variables: Mapping[str, str],
        parameters: Mapping[str, Any],
        first_inputs: Mapping[str, float],
        speed: float,
    ) -> None:
        """`first_inputs` are all that the car may be given, with the values that hold `speed`."""
        fmu, known = open_fmu(path), [*first_inputs, "speed", _START_SPEED]
        for name in variables:
            if name not in known:
                raise HilError(f"variables.{name}: {no_such_input(name, known)}")
        signals = {name: variable for name, variable in variables.items() if name != _START_SPEED}
        mapped = map_variables(fmu, signals, first_inputs, ["speed"])
        settings = fmu.settings(parameters, "parameters")
        check_all_fed(fmu, [*mapped.values(), *settings], first_inputs)
        if "speed" not in mapped:
            raise HilError('variables.speed: missing; name the FMU\'s output as speed = "NAME"')
        if name := variables.get(_START_SPEED, _START_SPEED * (_START_SPEED in fmu.variables)):
            start = speed / fmu.find(name, f"variables.{_START_SPEED}").to_si
            settings |= fmu.settings({name: start}, f"variables.{_START_SPEED}")
        output = mapped.pop("speed")
        self.inputs = list(mapped)
        values = [first_inputs[name] for name in mapped]
        self._instance = FmuInstance(fmu, settings, list(mapped.values()), [output], values)
        if not abs((began := self._instance.outputs[0]) - speed) <= _SAME_SPEED:
            raise HilError(
                f"variables.{_START_SPEED}: the FMU starts at {began:g} m/s, and the scenario at "
                f"{speed:g}; name the FMU's parameter that sets its first speed"
            )

    def step(self, dt: float, **inputs: float) -> float:
        return self._instance.step(list(inputs.values()), dt)[0]


def no_such_input(name: str, known: Sequence[str]) -> str:
    return (
        f"a car of this `kind` is not given '{name}'; {suggest(name, known)}. For an "
        'acceleration, set kind = "lag"; for a force, kind = "force"'
    )
