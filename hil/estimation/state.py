"""What the bridge knows at a tick. These values are read-only."""

import math
from typing import NamedTuple

from hil.core.stages import Health
from hil.core.thresholds import HARDEST_REPORTED_BRAKING, LEAD_ACCEL_NOISE
from hil.estimation.disturbance import Disturbance
from hil.vehicle.base import Feedback


class EgoState(NamedTuple):
    """Our own motion."""

    speed: float  # m/s
    accel: float  # m/s²
    expected_accel: float  # m/s², from the effort alone, by the model of the car
    measured: bool  # false: the speed is dead reckoning, good only to stop by
    known: bool  # it has been measured at some time
    # For the monitors.
    sampled: bool  # a frame came on this tick
    jumped: bool  # that frame was too far from the one before, and was left out
    sample: float  # the newest speed that was accepted
    sample_time: float
    accel_measured: bool
    change: float = 0.0  # of the speed on this tick, less any leap of its reading, m/s
    felt: float = 0.0  # m/s², the accelerometer's reading
    felt_changed_at: float = -math.inf  # when that last changed
    bias: float = 0.0  # m/s², by which it reads too high
    bias_variance: float = 0.0


class RadarSample(NamedTuple):
    range: float
    rate: float
    time: float


class LeadState(NamedTuple):
    """The car ahead. A trusted radio smooths the range and its rate, within the radar's noise."""

    present: bool
    range: float  # m
    range_rate: float  # m/s
    accel: float  # m/s², by the radar alone
    changed: bool  # on this tick it became another car
    vanished: bool  # there is no car, or on this tick a farther one took its place
    # For the monitors.
    sampled: bool  # a usable frame came on this tick
    jumped: bool  # that frame does not continue the track
    accepted: bool  # that frame is now `sample`
    sample: RadarSample | None
    believed_at: float  # when a frame was last accepted, or showed a clear road
    range_margin: float = 0.0  # m, by which noise and rounding may move `sample`


class DriverState(NamedTuple):
    switch: bool = True  # the `engage` input; on if it is not bound
    brake: bool = False
    throttle: bool = False
    forward_gear: bool = True  # also if no input tells the gear
    set_speed: float | None = None  # m/s, the last that its input gave; 0 until there is one
    asks: bool = False  # the `engage_button` was released on this tick
    cancels: bool = False  # the `cancel_button` is down


class VehicleState(NamedTuple):
    time: float  # s
    ego: EgoState
    lead: LeadState
    v2v_accel: float | None  # of the car ahead, if the law uses the radio and it is fresh
    driver: DriverState
    feedback: Feedback
    disturbance: Disturbance | None = None  # None: the loop on acceleration is open
    start: float | None = None  # the input `operator`, if it is bound and fresh; 0 means stop


def believes_radio(state: VehicleState, health: Health) -> bool:
    """Whether the radio tells how the radar's target accelerates."""
    told = state.v2v_accel
    return (
        told is not None
        and told > -HARDEST_REPORTED_BRAKING
        and not (health.v2v or health.stranger)
    )


def believed_lead_accel(state: VehicleState, health: Health) -> float:
    """The hardest braking of the car ahead that a healthy radar or radio shows, m/s²."""
    if state.v2v_accel is None or not believes_radio(state, health):
        return state.lead.accel
    by_radar = math.inf if health.radar else state.lead.accel + LEAD_ACCEL_NOISE
    return min(state.v2v_accel, by_radar)
