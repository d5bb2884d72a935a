"""The rig's tables that set up an experiment: the road, sensors, faults and expectations."""

from typing import Annotated, Literal

from pydantic import Field

from hil.core.section import Fraction, ModeName, NonNegative, Positive, Section, key, table

MAX_CARS = 1000
MAX_RATE_HZ = 10_000
MAX_DURATION = 1e6

_Rate = Annotated[float, Field(gt=0, le=MAX_RATE_HZ)]
_Point = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]
_Profile = Annotated[
    list[Annotated[list[float], Field(min_length=2, max_length=2)]], Field(min_length=1)
]


class LaneChange(Section):
    start: NonNegative = key(..., "The time at which it starts, s.")
    to: int = key(..., "The new lane: 0 is ours, 1 the next to the left, −1 the next to the right.")
    duration: NonNegative = key(4.0, "Duration, s. With 0 the car changes lanes instantly.")


class Lead(Section):
    kind: Literal["sine", "brake", "piecewise", "trace", "constant", "none"] = key(
        "sine", "The leader's motion. `none` is a clear road."
    )
    speed: NonNegative | None = key(None, "Speed at the start, m/s. Default: `scenario.speed`.")
    start: NonNegative = key(5.0, "`sine`, `brake`: the time at which the manoeuvre starts, s.")
    amplitude: float = key(
        1.2, "`sine`: amplitude of the acceleration, m/s². The leader brakes first."
    )
    period: Positive = key(10.0, "`sine`: period, s.")
    cycles: Positive = key(2.0, "`sine`: number of periods.")
    decel: Positive = key(3.0, "`brake`: deceleration, as a positive number, m/s².")
    to_speed: NonNegative = key(0.0, "`brake`: final speed, m/s.")
    points: list[_Point] = key(
        [], "`piecewise`: pairs of time and speed, with linear interpolation."
    )
    file: str | None = key(None, "`trace`: CSV of time and speed.")
    column: str | None = key(None, "`trace`: the speed column, if there are several.")
    unit: str | None = key(None, "`trace`: the unit of the speed, if the header does not give it.")
    lane: int = key(0, "Lane at the start. 0 is our lane; lanes to the left count up from 1.")
    lane_changes: list[LaneChange] = key([], "The leader's lane changes, in order of time.")


class OtherCar(Section):
    gap: float = key(..., "How far ahead of follower `vehicle` it starts, m. Negative is behind.")
    vehicle: int = key(1, "The follower from which `gap` is measured.", ge=1)
    lane: int = key(0, "Lane at the start. 0 is our lane; lanes to the left count up from 1.")
    speed: NonNegative | None = key(None, "Its steady speed, m/s. Default: `scenario.speed`.")
    points: list[_Point] = key(
        [], "In place of `speed`: pairs of time and speed, with linear interpolation."
    )
    lane_changes: list[LaneChange] = key([], "This car's lane changes, in order of time.")


class Bend(Section):
    start: NonNegative = key(
        ..., "Distance from the first follower's starting point to the bend, m."
    )
    length: Positive = key(..., "Length of the bend, m.")
    radius: float = key(
        ..., "Radius, m. A positive radius turns left, and a negative one turns right."
    )


class CutIn(Section):
    start: NonNegative = key(5.0, "The time at which it starts, s.")
    gap: Positive = key(..., "The gap at which the car appears, m.")
    speed: NonNegative = key(..., "Its steady speed, m/s. With 0 it is a stopped car.")
    duration: Positive | None = key(None, "It leaves after this long, s.")
    vehicle: int = key(1, "The follower that it cuts in on.", ge=1)


class CutOut(Section):
    start: NonNegative = key(5.0, "When the leader leaves the lane, s.")


class Scenario(Section):
    followers: int = key(3, "The number of cars behind the leader.", ge=1, le=MAX_CARS)
    speed: NonNegative = key(24.5, "All cars start at this speed, in steady state, m/s.")
    duration: Positive | None = key(
        None,
        "Length of the run, s. Default: 40, or the length of the lead's trace; `hil run` "
        "continues until it is stopped.",
        le=MAX_DURATION,
    )
    seed: int = key(1, "Random seed of all noise and random faults.", ge=0)
    grade: float = key(0.0, "Slope of the road: 0.1 is 10 % uphill.", ge=-0.5, le=0.5)
    start_gap: Positive | None = key(
        None, "The first follower's gap at the start, m. Default: the desired gap."
    )
    lead: Lead = table(Lead, "The leader.")
    signals: dict[str, float | _Profile] = table(
        dict,
        "Values of a law's own inputs, by name: one value, or pairs of time and value with "
        "linear interpolation. A repeated time makes a step.",
    )
    cut_in: CutIn | None = key(None, "A car without a radio enters our lane.")
    cut_out: CutOut | None = key(None, "The leader leaves the lane.")
    traffic: list[OtherCar] = key(
        [], "Other cars. They have no radio, and do not react to other cars."
    )
    bends: list[Bend] = key([], "Bends, in order along the road. The road is straight elsewhere.")
    set_speeds: list[_Point] = key(
        [], "Pairs of a time and the speed that the driver then sets. For `inputs.set_speed`."
    )


class SpeedSensor(Section):
    rate_hz: _Rate | None = key(None, "Messages per second. Default: from the DBC's cycle time.")
    latency: NonNegative = key(0.01, "Time from the measurement to its message, s.", le=10)
    noise: NonNegative = key(0.01, "Standard deviation of the speed, m/s.")
    accel_noise: NonNegative = key(0.02, "Standard deviation of the acceleration, m/s².")
    step: NonNegative = key(0.0, "Resolution of the speed, m/s. With 0, only the DBC rounds it.")
    accel_step: NonNegative = key(0.0, "Resolution of the acceleration, m/s².")
    accel_bias: float = key(0.0, "Every car's accelerometer reads this much too high, m/s².")


class RadarSensor(Section):
    rate_hz: _Rate | None = key(None, "Messages per second. Default: from the DBC's cycle time.")
    latency: NonNegative = key(0.04, "Time from the measurement to its message, s.", le=10)
    range_noise: NonNegative = key(0.03, "Standard deviation of the range, m.")
    rate_noise: NonNegative = key(0.03, "Standard deviation of the range rate, m/s.")
    range_step: NonNegative = key(
        0.0, "Resolution of the range, m. With 0, only the DBC rounds it."
    )
    rate_step: NonNegative = key(0.0, "Resolution of the range rate, m/s.")
    max_range: Positive = key(200.0, "The radar reports a clear road beyond this range, m.")
    clutter: bool = key(
        False, "With `[radar]`: add cars in the next lane, beyond the lead, and oncoming."
    )


class RadioSensor(Section):
    rate_hz: _Rate | None = key(None, "Messages per second. Default: from the DBC's cycle time.")
    leader_rate_hz: _Rate | None = key(
        None, "Messages per second of the leader's data. It also applies with `ideal`."
    )
    latency: NonNegative = key(0.02, "Time from the measurement to its message, s.", le=10)
    speed_step: NonNegative = key(
        0.0, "Resolution of the speed, if it is coarser than the sender's sensor, m/s."
    )
    accel_step: NonNegative = key(
        0.0, "Resolution of the acceleration, if it is coarser than the sender's sensor, m/s²."
    )


class Sensors(Section):
    ideal: bool = key(False, "All messages at the loop rate, with no noise, bias, step or latency.")
    speed: SpeedSensor = table(SpeedSensor, "Speed and acceleration.")
    radar: RadarSensor = table(RadarSensor, "Front and rear radar.")
    v2v: RadioSensor = table(RadioSensor, "The radio.")

    @property
    def radio_steps(self) -> tuple[float, float]:
        """Of a speed and an acceleration that come by radio."""
        own, radio = self.speed, self.v2v
        return max(own.step, radio.speed_step), max(own.accel_step, radio.accel_step)


class Fault(Section):
    kind: Literal[
        "drop",
        "loss",
        "burst",
        "delay",
        "corrupt",
        "stuck_counter",
        "short",
        "freeze",
        "bias",
        "noise",
        "ghost",
        "flood",
        "rival",
        "stuck_actuator",
        "weak_actuator",
        "driver_brake",
        "driver_throttle",
        "device_fault",
        "blind",
        "self_disable",
        "engage_off",
        "out_of_gear",
        "cancel_button",
    ] = key(..., "What goes wrong.")
    target: str | None = key(None, "`v2v`, `radar`, `speed`, `command`, or a message's name.")
    start: NonNegative = key(0.0, "The time at which it starts, s.")
    duration: Positive | None = key(None, "Duration, s. Default: until the end of the run.")
    vehicle: int | None = key(None, "The follower that is affected. Default: every follower.", ge=1)
    probability: Fraction = key(0.1, "`loss`, `burst`: the share of frames lost.")
    length: Positive = key(0.3, "`burst`: mean length, s.")
    delay: NonNegative = key(0.1, "`delay`: the added delay, s.", le=60)
    amplitude: NonNegative = key(
        0.0, "`delay`: amplitude of a sinusoidal variation of the delay, s."
    )
    period: Positive = key(5.0, "`delay`: period of that variation, s.")
    input: str | None = key(
        None,
        "`bias`, `noise`: the input that is affected. Default: `speed`, `range` or `lead_accel`.",
    )
    value: float | None = key(
        None,
        "Defaults are in brackets. `bias`: the offset (1). `noise`: the standard deviation (1). "
        "`ghost`: its range, m (half the gap). `weak_actuator`: the share that remains (0.5). "
        "The driver's pedals: m/s² (2 for the brake, 1 for the throttle).",
    )
    rate_hz: Positive = key(4000.0, "`flood`: frames/s.", le=50_000)


class Figure(Section):
    name: str = key(..., "A figure of a vehicle in the summary, such as `mean_spacing_error`.")
    vehicle: int | None = key(None, "The follower. Default: the mean over all followers.", ge=1)
    min: float | None = key(None, "The least allowed value.")
    max: float | None = key(None, "The greatest allowed value.")


class Expect(Section):
    min_gap: float | None = key(None, "Least gap, m.")
    max_spacing_error: NonNegative | None = key(None, "Greatest spacing error |δ|, m.")
    min_accel: float | None = key(None, "Least acceleration, m/s². It is negative for braking.")
    max_accel: float | None = key(None, "Greatest acceleration, m/s².")
    max_jerk: Positive | None = key(
        None, "Greatest jerk of the car's motion, measured over 0.1 s, m/s³."
    )
    string_stable: bool | None = key(
        None, "No car's peak error may exceed that of the car ahead by more than 2 % + 1 mm."
    )
    modes: list[ModeName] = key(
        [],
        "Modes that must occur. If a fault's mode is listed here, the fault does not fail the run.",
    )
    never: list[ModeName] = key([], "Modes that must not occur.")
    final_mode: ModeName | None = key(None, "The mode at the end of the run.")
    vehicles: list[int] | None = key(None, "The followers that are checked. Default: all.")
    after: NonNegative = key(0.0, "Peak spacing errors are measured from this time, s.")
    figures: list[Figure] = key([], "Bounds on any other figure.")
