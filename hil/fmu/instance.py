"""One running copy of an FMU. It takes and gives SI units, and is freed when it is dropped."""

import functools
import os
import weakref
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from ctypes import byref
from pathlib import Path
from typing import Any

from hil.core.errors import HilError
from hil.fmu.archive import Fmu, FmuVariable
from hil_controllers.native import discard_copy, private_copy

# What the FMUs last logged. FMPy would print it into the output of `--json`.
_logged: deque[str] = deque(maxlen=3)


class FmuInstance:
    """Each has its own copy of the binary, because exported code may keep its state in statics."""

    def __init__(
        self,
        fmu: Fmu,
        settings: Mapping[FmuVariable, Any],
        inputs: Sequence[FmuVariable],
        outputs: Sequence[FmuVariable],
        first_inputs: Sequence[float],
    ) -> None:
        """`settings` are in the FMU's own units."""
        self._fmu, self._time = fmu, 0.0
        _logged.clear()
        try:
            slave = self._slave = _instantiate(fmu)
            self._inputs = [
                (self._setter(v), [v.reference], v.to_si, v.python_type) for v in inputs
            ]
            self._outputs = [
                (getattr(slave, f"get{v.fmi_type}"), [v.reference], v.to_si) for v in outputs
            ]
            if fmu.version == 2:
                slave.setupExperiment(startTime=0.0)
            for variable, value in settings.items():
                self._setter(variable)([variable.reference], [value])
            slave.enterInitializationMode()
            self._write(first_inputs)
            slave.exitInitializationMode()
            weakref.finalize(self, _free, slave)
            self.outputs = self._read()
        except Exception as error:  # FMPy raises plain Exceptions
            raise self._failure("could not start", error) from None

    def step(self, inputs: Sequence[float], dt: float) -> list[float]:
        """Hold the inputs for `dt`, and return the outputs at its end."""
        try:
            self._write(inputs)
            result = self._slave.doStep(self._time, dt)
            if self._fmu.version == 3 and result[1]:
                raise RuntimeError("it asked to end the simulation")
            self.outputs = self._read()
        except Exception as error:
            raise self._failure(f"failed at {self._time:.2f} s of its own time", error) from None
        self._time += dt
        return self.outputs

    def _setter(self, variable: FmuVariable) -> Any:
        return getattr(self._slave, f"set{variable.fmi_type}")

    def _write(self, values: Sequence[float]) -> None:
        for (write, reference, to_si, kind), value in zip(self._inputs, values, strict=True):
            write(reference, [value / to_si if kind is float else kind(round(value / to_si))])

    def _read(self) -> list[float]:
        return [float(read(reference)[0]) * to_si for read, reference, to_si in self._outputs]

    def _failure(self, what: str, error: Exception) -> HilError:
        logged = f" It logged: {' '.join(_logged)}" if _logged else ""
        return HilError(f"{self._fmu.path.name} {what}: {str(error).rstrip('.')}.{logged}")


def _instantiate(fmu: Fmu) -> Any:
    from fmpy.fmi2 import FMU2Slave
    from fmpy.fmi3 import FMU3Slave

    copy = private_copy(fmu.binary, fmu.binary.parent)  # beside the libraries that it needs
    working_folder = os.getcwd()
    try:
        slave = (FMU2Slave if fmu.version == 2 else FMU3Slave)(
            guid=fmu.description.guid,
            modelIdentifier=Path(copy).stem,  # for FMI 3, FMPy finds the binary by this alone
            instanceName=fmu.identifier,
            unzipDirectory=str(fmu.folder),
            libraryPath=copy,
            requireFunctions=False,
        )
    except Exception as error:
        reason = str(error).rpartition(copy)[2].lstrip(":. ")
        raise OSError(f"its binary {fmu.binary.name} does not load here: {reason}") from None
    finally:
        os.chdir(working_folder)  # FMPy leaves it changed after a failure
        discard_copy(copy)
    if fmu.version == 2:
        slave.instantiate(callbacks=_fmi2_callbacks())
    else:
        slave.instantiate(logMessage=_log)
    return slave


@functools.cache
def _fmi2_callbacks() -> Any:
    """One set for all instances: FMPy's proxy, which formats the messages, holds one logger."""
    from fmpy import calloc, fmi2, free

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(_log)
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    with suppress(ImportError, OSError):  # without it, messages keep their % signs
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(byref(callbacks))
    return callbacks


def _log(*args: Any) -> None:
    """In both versions of FMI, the message is the last argument."""
    _logged.append(" ".join((args[-1] or b"").decode(errors="replace").split()))


def _free(slave: Any) -> None:
    with suppress(Exception):  # an FMU that has failed refuses to terminate
        slave.terminate()
    slave.freeInstance()
