"""The values that a stage of the tick hands back to an earlier stage, on the next tick."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from hil.core.codes import Cause


class Health(NamedTuple):
    """What the monitors found on one tick. None means healthy."""

    speed: Cause | None = None
    radar: Cause | None = None
    v2v: Cause | None = None  # the rear radar counts as part of it
    driver: Cause | None = None  # the driver's switch and pedals
    actuators: Cause | None = None
    rival: Cause | None = None
    # Why the law must do without the radio. It lasts `recover_time` longer than its cause.
    v2v_doubt: Cause | None = None
    # For the estimators: the speed arrives but is wrong; inputs that are stuck, with their value.
    speed_rejected: bool = False
    stuck: Mapping[str, float] = MappingProxyType({})
    direction: Cause | None = None  # the car moves backwards
    stranger: Cause | None = None  # the radar's target is not the car on the radio
    kit: Cause | None = None  # the actuators report trouble
    kit_off: Cause | None = None  # they are commanded, but all have disabled themselves
    kit_enabled: bool = False  # they report that they are enabled
    law_input: Cause | None = None  # a law's own input is lost; it lasts `recover_time` longer
    radio_optional: bool = False  # the law runs without the radio too
    operator: Cause | None = None  # the link to the platoon's operator
    # When the oldest of the radar's status signals arrived, s. Infinite if none is bound.
    radar_status_time: float = math.inf
    radar_suspect: bool = False  # it does not change, although the radio says that it should

    @property
    def law_obstacle(self) -> Cause | None:
        """Why the law could not take control now."""
        return self.law_input or (None if self.radio_optional else self.v2v)

    @property
    def law_doubt(self) -> Cause | None:
        """Why the radar-only fallback must drive in place of the law."""
        return self.law_input or (None if self.radio_optional else self.v2v_doubt)

    @property
    def input_fault(self) -> Cause | None:
        """The first fault of an input that the car cannot drive without."""
        return self.speed or self.radar or self.driver or self.direction or self.kit


class Applied(NamedTuple):
    """What the bridge commanded on one tick. The defaults are those of a released car."""

    mass: float  # kg, as the actuation believes, with the rotating parts in the present gear
    accel: float = 0.0  # m/s², within the limits
    wanted: float = 0.0  # m/s², after the guard and before the limits
    driving: bool = False
    stopping: bool = False
    holding: bool = False  # at rest behind a stopped car
    saturated: bool = False  # the actuators cannot give `accel`
    effort: float = 0.0  # m/s², asked of the actuation: `accel`, corrected for the disturbance
