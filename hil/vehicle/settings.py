"""The rig's `[vehicle]` table, which `[plant]` overrides for the emulator."""

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from hil.core.section import NonNegative, Positive, Section, key, table
from hil.vehicle.kinds import KINDS, VehicleKind

if TYPE_CHECKING:
    KindName: TypeAlias = str
else:
    KindName = Literal[tuple(KINDS)]

# A bare law is studied on the equations of its paper, which have no smoothing.
BARE_DEFAULTS = {"brake_filter": 0.02}


class Vehicle(Section):
    kind: KindName = key("powertrain", "The kind of vehicle.")
    model: str | None = key(
        None,
        "Your own plant model: `file.py:Class` or `file.fmu`. `kind` selects the commands that "
        "it receives.",
    )
    variables: dict[str, str] = table(
        dict, "With an FMU as `model`: the name of the FMU's variable for each signal."
    )
    parameters: dict[str, Any] = table(dict, "With `model`: its parameters, by name.")
    mass: Positive = key(1600.0, "Mass, kg.")
    drag: NonNegative = key(0.42, "Aerodynamic drag coefficient, N/(m/s)².")
    rolling_force: NonNegative = key(190.0, "Rolling resistance, N.")
    tau: NonNegative | None = key(
        None,
        "Actuator lag, s. Default: 0.2 for `lag` and `pedal_map`, 0.02 for `electric`, 0 for "
        "`force`.",
    )
    delay: NonNegative = key(0.0, "Delay from the command to the actuator, s.", le=10)
    delay_amplitude: NonNegative = key(
        0.0, "Amplitude of a sinusoidal variation of the plant's delay, s."
    )
    delay_period: Positive = key(6.283185307179586, "Period of that variation, s.")
    delay_phase: float = key(0.0, "Phase of that variation, rad.")
    max_accel: Positive | None = key(None, "`lag`: greatest acceleration, m/s².")
    max_decel: Positive | None = key(
        None, "`lag`: greatest deceleration, as a positive number, m/s²."
    )
    max_speed: Positive | None = key(None, "`lag`: top speed, m/s.")
    drive_gain: Positive = key(
        1.0, "`lag`: delivered acceleration divided by requested acceleration."
    )
    brake_gain: Positive = key(1.0, "`lag`: the same ratio when braking.")
    grade_lag: NonNegative = key(
        0.0, "`lag`: the car compensates for a change of grade with this lag, s."
    )
    accel_feedback: bool | None = key(
        None,
        "Estimate the errors of mass and grade, and compensate for them. Default: on, unless "
        "the car takes an acceleration command or `safety.enabled` is false.",
    )
    disturbance: float = key(0.0, "`force`: a constant external force, N.")

    wheel_radius: Positive = key(0.31, "`powertrain`: wheel radius, m.")
    wheel_inertia: Positive = key(3.6, "`powertrain`: inertia of all wheels together, kg·m².")
    engine_inertia: NonNegative = key(0.2, "`powertrain`: inertia of the engine, kg·m².")
    gear_ratios: list[Positive] = key(
        [11.0, 7.0, 4.8, 3.4],
        "`powertrain`: engine speed divided by wheel speed, starting with first gear.",
        min_length=1,
    )
    shift_speed: Positive = key(188.0, "`powertrain`: engine speed just after an upshift, rad/s.")
    shift_time: Positive = key(
        0.8, "`powertrain`: time over which the ratio changes in a shift, s."
    )
    idle_speed: Positive = key(
        80.0, "`powertrain`: the clutch slips below this engine speed, rad/s."
    )
    torque_map: str | None = key(
        None,
        "`powertrain`: a CSV file of torque by throttle and rpm. If it is not set or is empty, "
        "a synthetic manifold model is used.",
    )
    engine_lag: NonNegative = key(
        0.06, "`powertrain` with `torque_map`: lag of the engine torque, s."
    )
    max_throttle: Positive | None = key(
        None, "`powertrain`: the throttle's full travel, rad. Default: 85°, or the map's last row."
    )
    throttle_rate: Positive = key(
        17.453292519943297, "`powertrain`: the throttle's greatest rate of movement, rad/s."
    )
    brake_lag: Positive = key(0.15, "`powertrain`: lag of the brakes, τ_b, s.")
    lambda_b: Positive = key(
        20.0,
        "`powertrain`: the rate λ_b at which an error of the brake torque decays, 1/s. At most "
        "half of `loop.rate_hz`.",
    )
    brake_filter: Positive = key(
        0.2,
        "`powertrain`: time over which the rate of the desired brake torque T_bd is smoothed, "
        "s. A longer time gives less noise in the command T_bc. With `safety.enabled = false` "
        "the default is 0.02.",
    )
    max_brake_torque: Positive = key(8000.0, "`powertrain`: brake torque at full pedal, N·m.")
    slip: bool = key(True, "`powertrain`: model the slip of the tyres.")
    grip: Positive = key(1.0, "`powertrain`: greatest tyre force divided by the car's weight.")
    hysteresis: NonNegative = key(
        0.03, "A band that prevents rapid switching between throttle and brake, m/s²."
    )

    accel_map: str | None = key(None, "`pedal_map`: Autoware's accel_map.csv.")
    brake_map: str | None = key(None, "`pedal_map`: Autoware's brake_map.csv.")

    force_per_amp: Positive = key(0.6, "`electric`: force at the wheels per ampere, N/A.")
    max_current: Positive = key(60.0, "`electric`: greatest driving current, A.")
    max_brake_current: Positive = key(60.0, "`electric`: greatest braking current, A.")

    hill_holder: bool = key(True, "With `false` the emulated car can roll back. Not for `lag`.")
    watchdog: Positive = key(
        0.2, "The emulated car stops obeying after this long without a command, s."
    )
    watchdog_decel: NonNegative = key(
        2.0, "It then brakes at this deceleration, m/s². With 0 it coasts."
    )

    @property
    def traits(self) -> VehicleKind:
        return KINDS[self.kind]

    @property
    def lag(self) -> float:
        """The time constant from request to acceleration; for a powertrain, a typical one."""
        usual = self.traits.usual_lag
        if self.traits.driveline:
            return max(usual, 1 / self.lambda_b, self.engine_lag if self.torque_map else 0.0)
        return usual if self.tau is None else self.tau
