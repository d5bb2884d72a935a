"""Which of an FMU's variables stands for which of our signals."""

from collections.abc import Collection, Mapping
from typing import Any

from hil.core.errors import HilError
from hil.fmu.archive import Fmu, FmuVariable


def map_variables(
    fmu: Fmu, given: Mapping[str, Any], inputs: Collection[str], outputs: Collection[str]
) -> dict[str, FmuVariable]:
    """The rig's `variables`, and each of the FMU's that has one of our names in any letter case."""
    mapped = {name: fmu.find(variable, f"variables.{name}") for name, variable in given.items()}
    for name, variable in mapped.items():
        is_input = variable.causality == "input"
        if not variable.is_number:
            raise HilError(f"variables.{name}: '{variable.name}' is not a number; choose another")
        if (name in inputs) != (name in outputs) and is_input != (name in inputs):
            wanted = "input" if name in inputs else "output"
            choices = ", ".join(v.name for v in fmu.having(wanted)) or "none"
            raise HilError(
                f"variables.{name}: '{variable.name}' is not an {wanted} of the FMU; "
                f"its {wanted}s are: {choices}"
            )
    for causality, names in (("input", inputs), ("output", outputs)):
        for variable in fmu.having(causality):
            if variable.name.lower() in names and variable not in mapped.values():
                mapped.setdefault(variable.name.lower(), variable)
    return mapped


def check_all_fed(fmu: Fmu, fed: Collection[FmuVariable], signals: Collection[str]) -> None:
    """An input that nothing sets would silently keep its start value."""
    for variable in fmu.having("input"):
        if variable not in fed:
            raise HilError(
                f"variables: nothing feeds the FMU's input '{variable.name}'; map a signal to it, "
                f'as in SIGNAL = "{variable.name}", or give it a value under `parameters`. '
                f"The signals are: {', '.join(signals)}"
            )
