"""An FMU as the law. Each FMU and mapping gives a class, whose parameters are the FMU's own."""

import dataclasses
import functools
import keyword
import operator
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from hil.core.errors import HilError
from hil.fmu.archive import Fmu, FmuVariable, open_fmu
from hil.fmu.instance import FmuInstance
from hil.fmu.mapping import check_all_fed, map_variables
from hil_controllers import Law, Signals, State, param
from hil_controllers.registry import HOST_KEYS

_DECLARED = ("range", "range_rate", "accel", "lead_accel", "rear_range", "rear_range_rate")
_ALWAYS = ("speed", "gap", "error", "saturated", "dt", "index", "last", "mass")
_LEADER = ("leader_speed", "leader_accel", "leader_error")
_SIGNALS = (*_DECLARED, *_ALWAYS, *_LEADER)
_REQUESTS = ("request", "force")
_INSTANCE = "fmu instance"  # a key of the state that no variable of ours can have


@dataclasses.dataclass(frozen=True)
class FmuLaw(Law):
    """A co-simulation FMU. Each car gets a new instance of it whenever the law takes control."""

    exempt_from = ("arrays_agree",)
    fmu: ClassVar[Fmu]
    feeds: ClassVar[tuple[tuple[Callable[[Signals], float], FmuVariable], ...]]
    reads: ClassVar[dict[str, FmuVariable]]  # by the name of the state; the request is first
    hears_leader: ClassVar[bool]

    variables: dict[str, Any] = dataclasses.field(
        default_factory=dict, metadata={"doc": "the FMU's variable for each signal"}
    )
    parameters: dict[str, Any] = dataclasses.field(
        default_factory=dict, metadata={"doc": "values of the FMU's variables, by any name"}
    )

    def listens_to(self, index: int) -> tuple[int, ...]:
        return (0,) if self.hears_leader else ()

    def start(self, s: Signals) -> State:
        inputs, outputs = [variable for _, variable in self.feeds], [*self.reads.values()]
        instance = FmuInstance(self.fmu, self._settings(), inputs, outputs, self._values(s))
        traced = list(zip(self.reads, instance.outputs, strict=True))[1:]
        return {_INSTANCE: instance, **dict(traced)}

    def step(self, s: Signals, state: State) -> float:
        instance: FmuInstance = state[_INSTANCE]
        request, *others = instance.step(self._values(s), s.dt)
        state.update(zip(list(self.reads)[1:], others, strict=True))
        return request

    def _values(self, s: Signals) -> list[float]:
        return [read(s) for read, _ in self.feeds]

    def _settings(self) -> dict[FmuVariable, Any]:
        own = {v: getattr(self, v.name) for v in _plain_parameters(self.fmu)}
        return own | self.fmu.settings(self.parameters, "parameters")


def fmu_law(path: str, values: Mapping[str, Any]) -> type[Law]:
    """The class for an FMU. `values` are the keys of `[controller]`."""
    variables, parameters = values.get("variables", {}), values.get("parameters", {})
    for key, table in (("variables", variables), ("parameters", parameters)):
        if not isinstance(table, Mapping):
            raise HilError(f"{key}: should be a table, not {table!r}")
    fmu = open_fmu(path)
    mapped = map_variables(fmu, variables, _SIGNALS, _REQUESTS)
    check_all_fed(fmu, [*mapped.values(), *fmu.settings(parameters, "parameters")], _SIGNALS)
    return _class_of(fmu, tuple(mapped.items()))


@functools.lru_cache(maxsize=16)
def _class_of(fmu: Fmu, mapping: tuple[tuple[str, FmuVariable], ...]) -> type[Law]:
    fed = {name: variable for name, variable in mapping if variable.causality == "input"}
    read = {name: variable for name, variable in mapping if name not in fed}
    output, request = _request(fmu, read)
    named = {name: variable for name, variable in read.items() if name not in _REQUESTS}
    rest = {v.name: v for v in fmu.having("output") if v not in (request, *named.values())}
    members = {
        "__doc__": FmuLaw.__doc__,
        "__module__": __name__,
        "fmu": fmu,
        "feeds": tuple((_reader(name), variable) for name, variable in fed.items()),
        "reads": {"": request} | rest | named,
        "hears_leader": any(name in _LEADER for name in fed),
        "inputs": tuple(dict.fromkeys(["range", "range_rate", *_declared(fed)])),
        "outputs": tuple(named),
        "output": output,
    }
    fields = {v.name: (v.python_type, _field(v)) for v in _plain_parameters(fmu)}
    fields.setdefault("headway", (float, param(0.0, "the time headway that it keeps, s", least=0)))
    triples = [(name, kind, field) for name, (kind, field) in fields.items()]
    return dataclasses.make_dataclass(
        fmu.path.name, triples, bases=(FmuLaw,), namespace=members, frozen=True
    )


def _request(fmu: Fmu, read: Mapping[str, FmuVariable]) -> tuple[str, FmuVariable]:
    """What the law asks for, "accel" or "force", and the variable that holds it."""
    for name, output in (("request", "accel"), ("force", "force")):
        if name in read:
            return output, read[name]
    free = [variable for variable in fmu.having("output") if variable not in read.values()]
    if len(free) != 1:
        choices = ", ".join(variable.name for variable in free) or "none"
        raise HilError(
            'variables: say which output is the acceleration to ask for, as request = "NAME", '
            f'or force = "NAME". The outputs of the FMU are: {choices}'
        )
    return "force" if free[0].unit in ("N", "kN") else "accel", free[0]


def _declared(fed: Mapping[str, FmuVariable]) -> list[str]:
    return [name for name in fed if name not in (*_ALWAYS, *_LEADER)]


def _reader(name: str) -> Callable[[Signals], float]:
    if name in _LEADER:
        of_peer = operator.attrgetter(name.removeprefix("leader_"))
        return lambda s: of_peer(s.peers[0])
    return operator.attrgetter(name)


@functools.lru_cache(maxsize=16)
def _plain_parameters(fmu: Fmu) -> list[FmuVariable]:
    """Those whose names can be keys of `[controller]`. The rest go under `parameters`."""
    taken = {*HOST_KEYS, *dir(FmuLaw), *FmuLaw.__annotations__}
    return [
        v
        for v in fmu.having("parameter")
        if v.name.isidentifier() and v.start is not None
        if not (keyword.iskeyword(v.name) or v.name in taken)
    ]


def _field(variable: FmuVariable) -> Any:
    kind, start = variable.python_type, str(variable.start)
    default = start.lower() in ("true", "1") if kind is bool else kind(start)
    doc = ", ".join(filter(None, [variable.description or "of the FMU", variable.unit]))
    return param(default, doc)
