"""What tuned gains must achieve, and the cars that they must achieve it on."""

from dataclasses import dataclass, replace
from typing import Any

from hil.analysis.model import Conditions
from hil.analysis.rigs import conditions_of
from hil.control.braking import BrakingLimit
from hil.core.errors import HilError
from hil.rig.schema import Rig
from hil.vehicle.settings import Vehicle

_CLEARANCE = 1.0  # m left after an emergency stop; half of the rig's gap for a small vehicle


@dataclass(frozen=True)
class Variation:
    """How a car differs from the rig's."""

    name: str = "as in the rig"
    delay: float = 0.0  # s more
    mass: float = 1.0  # times the rig's

    def plant(self, plant: Vehicle) -> dict[str, Any]:
        """The keys of `[plant]`. In a car that takes an acceleration, mass acts as a gain."""
        keys = plant.model_dump(exclude_unset=True, exclude_none=True)
        keys |= {"delay": plant.delay + self.delay, "mass": plant.mass * self.mass}
        if "drive_gain" in plant.traits.keys:
            keys |= {
                name: getattr(plant, name) / self.mass for name in ("drive_gain", "brake_gain")
            }
        return keys

    def conditions(self, nominal: Conditions, plant: Vehicle) -> Conditions:
        """A heavier car is analysed at the weaker of its two gains, a lighter at the stronger."""
        ratio, gains = nominal.mass_ratio, (plant.drive_gain, plant.brake_gain)
        if self.mass != 1 and "drive_gain" in plant.traits.keys:
            ratio = min(gains) if self.mass > 1 else max(gains)
        return replace(nominal, delay=nominal.delay + self.delay, mass_ratio=ratio / self.mass)


@dataclass(frozen=True)
class Goal:
    speed: float  # m/s
    delay_margin: float  # s
    mass_margin: float  # share of the mass, either way
    max_noise: float  # m/s² RMS, of the command in steady driving
    lead_decel: float  # m/s², in the emergency stop
    clearance: float  # m

    @property
    def variations(self) -> tuple[Variation, Variation]:
        """The first is the worst for an emergency stop."""
        return (
            Variation("late and heavy", self.delay_margin, 1 + self.mass_margin),
            Variation("late and light", self.delay_margin, 1 - self.mass_margin),
        )


def make_goal(
    rig: Rig, delay_margin: float, mass_margin: float, max_noise: float, lead_decel: float | None
) -> Goal:
    """With no `lead_decel`, the leader brakes as hard as this car may."""
    car = rig.ego
    if lead_decel is None:
        lead_decel = BrakingLimit(car).hardest()
    for flag, value, least, most in (
        ("--delay-margin", delay_margin, 0.0, 2.0),
        ("--mass-margin", mass_margin, 0.0, 0.8),
        ("--max-noise", max_noise, 0.001, 10.0),
        ("--lead-decel", lead_decel, 0.01, 20.0),
    ):
        if not least <= value <= most:
            raise HilError(f"{flag}: {value:g} is out of range; give from {least:g} to {most:g}")
    clearance = min(_CLEARANCE, car.controller.gap / 2)
    speed = conditions_of(rig, car).speed
    return Goal(speed, delay_margin, mass_margin, max_noise, lead_decel, clearance)
