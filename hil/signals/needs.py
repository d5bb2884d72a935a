"""Which inputs a car's law needs, and which the shipped DBC therefore binds."""

from hil.core.errors import HilError
from hil.core.names import (
    ACTUATORS,
    FURTHEST_PEER,
    INPUTS,
    OUTPUTS,
    SHIPPED_COMMANDS,
    SHIPPED_DBC,
    Role,
)
from hil.rig.bus_config import Input, Output
from hil.rig.schema import Car, Rig
from hil.vehicle.base import Actuation
from hil_controllers.steady import own_inputs

_LEAD_SOURCES = {"measured": "lead_accel", "command": "lead_command", "feedback": "lead_feedback"}


def lead_input(car: Car) -> str:
    """The input behind `Signals.lead_accel`. A leader has no controller, so no command."""
    return "lead_accel" if car.index == 1 else _LEAD_SOURCES[car.law.lead_source()]


def peer_prefix(car: Car, peer: int) -> str:
    """How the names of the inputs from car `peer` begin."""
    places = car.index - peer
    if not 0 <= peer < car.index or (peer and places > FURTHEST_PEER):
        raise HilError(
            f"controller.law: follower {car.index} listens to car {peer}, but the radio reaches "
            f"only the leader and {FURTHEST_PEER} cars ahead; look less far, or use --level model"
        )
    return "lead" if places == 1 else "leader" if peer == 0 else f"ahead{places}"


def law_inputs(car: Car) -> list[str]:
    """The inputs that the law needs, beyond speed and the front radar."""
    law, names = car.law, []
    needs = law.needs(car.index)
    shared = range(1, len(law.shared) + 1)
    if "accel" in needs and not law.accel_optional:
        names.append("accel")
    if "lead_accel" in needs:
        names.append(lead_input(car))
    if "lead_shared" in needs and car.index > 1:
        names += [f"lead_shared_{n}" for n in shared]
    if not car.last:
        names += [name for name in ("rear_range", "rear_range_rate") if name in needs]
        if "rear_shared" in needs:
            names += [f"rear_shared_{n}" for n in shared]
    for peer in law.listens_to(car.index):
        prefix = peer_prefix(car, peer)
        if prefix == "lead":
            names.append(lead_input(car))
        else:
            names += [f"{prefix}_speed", f"{prefix}_accel", "lead_error"]
            names += [f"{prefix}_error"] if peer else []
    names += [name for name in own_inputs(law, car.index) if name in INPUTS]
    return list(dict.fromkeys(names))


def radio_is_optional(car: Car) -> bool:
    """Whether the law goes on when the radio is unbound, lost or not trusted."""
    law = car.law
    return (
        law.radio_optional
        and not law.listens_to(car.index)
        and radio_inputs(car) == [lead_input(car)]
    )


def shipped_bus(rig: Rig) -> str | None:
    """The bus that gets the shipped bindings, if any does."""
    for name, bus in rig.buses.items():
        if bus.shipped_bindings:
            if SHIPPED_DBC not in bus.dbc:
                raise HilError(f'bus.{name}.shipped_bindings: needs "{SHIPPED_DBC}" in dbc; add it')
            return name
    only_shipped = all(bus.dbc == [SHIPPED_DBC] for bus in rig.wired_buses.values())
    return next(iter(rig.buses)) if only_shipped else None


def has_radio(rig: Rig) -> bool:
    """Whether the car on the bus can hear the acceleration of the car ahead."""
    return bool(rig.inputs.get("lead_accel", rig.radio or shipped_bus(rig)))


def radio_inputs(car: Car) -> list[str]:
    """Those of the law's inputs whose loss starts the fallback: the radio and the rear radar."""
    return [name for name in law_inputs(car) if INPUTS[name].role is Role.LAW]


def shipped_inputs(rig: Rig, car: Car) -> list[str]:
    driveline = car.vehicle.traits.driveline and car.plant.traits.driveline and not car.plant.model
    names = law_inputs(car) + [
        name
        for name, kind in INPUTS.items()
        if kind.role is not Role.LAW and not kind.on_request and (driveline or not kind.driveline)
    ]
    names += ["set_speed"] if rig.scenario.set_speeds else []
    names += [] if car.plant.hill_holder else ["reverse"]
    if _passes_error(rig) or any(name.startswith("lead_") for name in names):
        names += ["lead_speed", "lead_accel", "lead_error"]
    return [name for name in INPUTS if name in names]


def shipped_outputs(rig: Rig, car: Car, actuators: tuple[str, ...]) -> dict[str, str]:
    message = SHIPPED_COMMANDS[actuators]
    outputs = {name: f"{message}.{OUTPUTS[name].shipped}" for name in (*actuators, "enable")}
    names = ["mode", "guard", *(f"v2v_shared_{n + 1}" for n in range(len(car.law.shared)))]
    if _passes_error(rig):
        names += ["v2v_error", "v2v_in_formation"]
    if any(other.law.lead_source() != "measured" for other in rig.platoon):
        names += ["v2v_command", "v2v_feedback"]
    return outputs | {name: OUTPUTS[name].shipped for name in names}


def _passes_error(rig: Rig) -> bool:
    """Some law looks past its predecessor, so every car hands the error to the leader on."""
    return any(car.law.listens_to(car.index) for car in rig.platoon)


def add_shipped(
    rig: Rig,
    car: Car,
    actuation: Actuation,
    bus: str,
    inputs: dict[str, Input | None],
    outputs: dict[str, list[Output]],
) -> None:
    """Fill in the shipped bindings. A given binding with no signal refines the shipped one."""
    for name in dict.fromkeys([*shipped_inputs(rig, car), *inputs]):
        given = inputs.get(name, Input())
        if given and not given.signal and name in INPUTS:
            shipped = {"signal": INPUTS[name].shipped, "valid": INPUTS[name].valid, "bus": bus}
            inputs[name] = Input.model_validate(shipped | given.model_dump(exclude_unset=True))
    chosen = any(outputs.get(name) for name in ACTUATORS)
    for name, signal in shipped_outputs(rig, car, actuation.outputs[0]).items():
        if not (chosen and name in (*ACTUATORS, "enable")):
            outputs.setdefault(name, [Output(signal=signal, bus=bus)])
    first = next((outputs[name][0] for name in ACTUATORS if outputs.get(name)), None)
    if first and first.signal and first.signal.partition(".")[0].endswith("_COMMAND"):
        enable = Output(signal=first.signal.partition(".")[0] + ".Enable", bus=first.bus or bus)
        outputs.setdefault("enable", [enable])
