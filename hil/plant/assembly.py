"""Builds the parts of a plant from a rig: the world, each car's sensors, and the faults."""

from collections.abc import Container
from typing import NamedTuple

from hil.plant.faults import Faults
from hil.plant.injector import Injector
from hil.plant.sensors import EmulatedSensors
from hil.plant.world import World
from hil.rig.schema import Rig
from hil.signals.bindings import Bindings, bind


class PlantParts(NamedTuple):
    """The dictionaries have an entry for each car of `rig.driven`, by index, from the front."""

    world: World
    injector: Injector
    bindings: dict[int, Bindings]
    sensors: dict[int, EmulatedSensors]


def assemble(rig: Rig, asking: Container[int] = (), at_rest: bool = False) -> PlantParts:
    """In the cars of `asking`, the driver asks to engage. With `at_rest`, all begin standing."""
    bindings = {car.index: bind(rig, car) for car in rig.driven}
    faults = {car.index: Faults(rig, car, bindings[car.index]) for car in rig.driven}
    injector = Injector([faults[car.index] for car in rig.platoon])
    for n, fault in enumerate(rig.faults):
        injector.inject(fault, f"faults.{n}.")
    world = World(rig, list(bindings.values()), list(faults.values()), at_rest)
    sensors = {
        car.index: EmulatedSensors(
            rig, car, bindings[car.index], world, faults[car.index], car.index in asking
        )
        for car in rig.driven
    }
    return PlantParts(world, injector, bindings, sensors)
