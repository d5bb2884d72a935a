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
    start: NonNegative = key(..., "s.")
    to: int = key(..., "The new lane: 0 is ours, 1 the next to the left, −1 the next to the right.")
    duration: NonNegative = key(4.0, "s. With 0 the car jumps.")


class Lead(Section):
    kind: Literal["sine", "brake", "piecewise", "trace", "constant", "none"] = key(
        "sine", "The leader's motion. `none` is a clear road."
    )
    speed: NonNegative | None = key(None, "At the start, m/s, if not `scenario.speed`.")
    start: NonNegative = key(5.0, "`sine`, `brake`: s.")
    amplitude: float = key(1.2, "`sine`: m/s². It brakes first.")
    period: Positive = key(10.0, "`sine`: s.")
    cycles: Positive = key(2.0, "`sine`: how many.")
    decel: Positive = key(3.0, "`brake`: m/s², positive.")
    to_speed: NonNegative = key(0.0, "`brake`: m/s.")
    points: list[_Point] = key([], "`piecewise`: pairs of time and speed, joined by lines.")
    file: str | None = key(None, "`trace`: CSV of time and speed.")
    column: str | None = key(None, "`trace`: the speed column, if there are several.")
    unit: str | None = key(None, "`trace`: its unit, if the header does not say.")
    lane: int = key(0, "At the start. 0 is ours; lanes to the left count up from 1.")
    lane_changes: list[LaneChange] = key([], "The leader's, in order of time.")


class OtherCar(Section):
    gap: float = key(..., "How far ahead of follower `vehicle` it starts, m. Negative is behind.")
    vehicle: int = key(1, "The follower from which `gap` counts.", ge=1)
    lane: int = key(0, "At the start. 0 is ours; lanes to the left count up from 1.")
    speed: NonNegative | None = key(None, "Its steady speed, m/s. Default: `scenario.speed`.")
    points: list[_Point] = key([], "In place of `speed`: pairs of time and speed, joined by lines.")
    lane_changes: list[LaneChange] = key([], "This car's, in order of time.")


class Bend(Section):
    start: NonNegative = key(..., "How far ahead of the first follower's start it begins, m.")
    length: Positive = key(..., "m.")
    radius: float = key(..., "m. Positive turns left, and negative right.")


class CutIn(Section):
    start: NonNegative = key(5.0, "s.")
    gap: Positive = key(..., "Where the stranger, who has no radio, appears, m.")
    speed: NonNegative = key(..., "Its steady speed, m/s. With 0 it is a stopped car.")
    duration: Positive | None = key(None, "It leaves after this long, s.")
    vehicle: int = key(1, "The follower that it cuts in on.", ge=1)


class CutOut(Section):
    start: NonNegative = key(5.0, "When the leader leaves the lane, s.")


class Scenario(Section):
    followers: int = key(3, "Cars behind the leader.", ge=1, le=MAX_CARS)
    speed: NonNegative = key(24.5, "All start here, in steady state, m/s.")
    duration: Positive | None = key(
        None, "s. Default: 40, or the lead trace; `hil run` goes on until stopped.", le=MAX_DURATION
    )
    seed: int = key(1, "Of all noise and random faults.", ge=0)
    grade: float = key(0.0, "Rise over run: 0.1 is 10 % uphill.", ge=-0.5, le=0.5)
    start_gap: Positive | None = key(None, "Of the first follower, m, if not the desired one.")
    lead: Lead = table(Lead, "The leader.")
    signals: dict[str, float | _Profile] = table(
        dict,
        "By input of a law's own: a value, or pairs of time and value, joined by lines. "
        "A repeated time makes a step.",
    )
    cut_in: CutIn | None = key(None, "A stranger enters the lane.")
    cut_out: CutOut | None = key(None, "The leader leaves the lane.")
    traffic: list[OtherCar] = key([], "Other cars. They have no radio, and react to nobody.")
    bends: list[Bend] = key([], "In order along the road, which is straight elsewhere.")
    set_speeds: list[_Point] = key(
        [], "Pairs of a time and the speed that the driver then sets. For `inputs.set_speed`."
    )


class SpeedSensor(Section):
    rate_hz: _Rate | None = key(None, "Default: the DBC's cycle time.")
    latency: NonNegative = key(0.01, "s.", le=10)
    noise: NonNegative = key(0.01, "Standard deviation, m/s.")
    accel_noise: NonNegative = key(0.02, "Standard deviation, m/s².")
    step: NonNegative = key(0.0, "Of the speed, m/s. With 0, only the DBC rounds it.")
    accel_step: NonNegative = key(0.0, "Of the acceleration, m/s².")
    accel_bias: float = key(0.0, "Every car's accelerometer reads this much too high, m/s².")


class RadarSensor(Section):
    rate_hz: _Rate | None = key(None, "Default: the DBC's cycle time.")
    latency: NonNegative = key(0.04, "s.", le=10)
    range_noise: NonNegative = key(0.03, "Standard deviation, m.")
    rate_noise: NonNegative = key(0.03, "Standard deviation, m/s.")
    range_step: NonNegative = key(0.0, "m. With 0, only the DBC rounds the range.")
    rate_step: NonNegative = key(0.0, "m/s.")
    max_range: Positive = key(200.0, "Beyond this the road reads clear, m.")
    clutter: bool = key(False, "With `[radar]`: also cars beside, beyond the lead and oncoming.")


class RadioSensor(Section):
    rate_hz: _Rate | None = key(None, "Default: the DBC's cycle time.")
    leader_rate_hz: _Rate | None = key(None, "Of the leader's data; holds with `ideal` too.")
    latency: NonNegative = key(0.02, "s.", le=10)
    speed_step: NonNegative = key(0.0, "m/s, if coarser than that of the sender's sensor.")
    accel_step: NonNegative = key(0.0, "m/s², likewise.")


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
    start: NonNegative = key(0.0, "s.")
    duration: Positive | None = key(None, "s. Default: to the end.")
    vehicle: int | None = key(None, "Default: every follower.", ge=1)
    probability: Fraction = key(0.1, "`loss`, `burst`: the share of frames lost.")
    length: Positive = key(0.3, "`burst`: mean length, s.")
    delay: NonNegative = key(0.1, "`delay`: s.", le=60)
    amplitude: NonNegative = key(0.0, "`delay`: swings by this much, s.")
    period: Positive = key(5.0, "`delay`: of that swing, s.")
    input: str | None = key(
        None, "`bias`, `noise`: the input hit. Default: `speed`, `range` or `lead_accel`."
    )
    value: float | None = key(
        None,
        "`bias`: offset (1). `noise`: standard deviation (1). `ghost`: its range, m (half the "
        "gap). `weak_actuator`: share left (0.5). Driver's pedals: m/s² (2 brake, 1 throttle).",
    )
    rate_hz: Positive = key(4000.0, "`flood`: frames/s.", le=50_000)


class Figure(Section):
    name: str = key(..., "A figure of a vehicle in the summary, such as `mean_spacing_error`.")
    vehicle: int | None = key(None, "Default: the mean over the followers.", ge=1)
    min: float | None = key(None, "At least this.")
    max: float | None = key(None, "At most this.")


class Expect(Section):
    min_gap: float | None = key(None, "m.")
    max_spacing_error: NonNegative | None = key(None, "Of the peak |δ|, m.")
    min_accel: float | None = key(None, "m/s², negative for braking.")
    max_accel: float | None = key(None, "m/s².")
    max_jerk: Positive | None = key(None, "Of the car's motion, over 0.1 s, m/s³.")
    string_stable: bool | None = key(None, "No peak error exceeds the one ahead by 2 % + 1 mm.")
    modes: list[ModeName] = key([], "Each must occur. A fault that is listed here fails no run.")
    never: list[ModeName] = key([], "None may occur.")
    final_mode: ModeName | None = key(None, "At the end.")
    vehicles: list[int] | None = key(None, "The followers checked. Default: all.")
    after: NonNegative = key(0.0, "Peak spacing errors count from this time, s.")
    figures: list[Figure] = key([], "Bounds on any other figure.")
