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
    kind: KindName = key("powertrain", "The model.")
    model: str | None = key(
        None, "A plant of your own: `file.py:Class` or `file.fmu`. `kind` sets its commands."
    )
    variables: dict[str, str] = table(dict, "With an FMU as `model`: its variable for each signal.")
    parameters: dict[str, Any] = table(dict, "With `model`: its parameters, by name.")
    mass: Positive = key(1600.0, "kg.")
    drag: NonNegative = key(0.42, "N/(m/s)².")
    rolling_force: NonNegative = key(190.0, "N.")
    tau: NonNegative | None = key(
        None, "Actuator lag, s: 0.2 for `lag` and `pedal_map`, 0.02 `electric`, 0 `force`."
    )
    delay: NonNegative = key(0.0, "From command to actuator, s.", le=10)
    delay_amplitude: NonNegative = key(0.0, "The plant's delay swings by this much, s.")
    delay_period: Positive = key(6.283185307179586, "Of that swing, s.")
    delay_phase: float = key(0.0, "Of that swing, rad.")
    max_accel: Positive | None = key(None, "`lag`: m/s².")
    max_decel: Positive | None = key(None, "`lag`: m/s², positive.")
    max_speed: Positive | None = key(None, "`lag`: m/s.")
    drive_gain: Positive = key(1.0, "`lag`: acceleration delivered over acceleration asked for.")
    brake_gain: Positive = key(1.0, "`lag`: the same when braking.")
    grade_lag: NonNegative = key(0.0, "`lag`: the car makes up for a new grade with this lag, s.")
    accel_feedback: bool | None = key(
        None,
        "Estimate the errors of mass and grade, and make up for them. Default: on, unless the car "
        "takes an acceleration or `safety.enabled` is false.",
    )
    disturbance: float = key(0.0, "`force`: a steady push, N.")

    wheel_radius: Positive = key(0.31, "`powertrain`: m.")
    wheel_inertia: Positive = key(3.6, "`powertrain`: of all wheels, kg·m².")
    engine_inertia: NonNegative = key(0.2, "`powertrain`: kg·m².")
    gear_ratios: list[Positive] = key(
        [11.0, 7.0, 4.8, 3.4],
        "`powertrain`: engine over wheel speed, from first gear.",
        min_length=1,
    )
    shift_speed: Positive = key(188.0, "`powertrain`: engine speed just after an upshift, rad/s.")
    shift_time: Positive = key(0.8, "`powertrain`: s over which the ratio changes.")
    idle_speed: Positive = key(80.0, "`powertrain`: the clutch slips below this, rad/s.")
    torque_map: str | None = key(
        None,
        "`powertrain`: CSV of torque by throttle and rpm. Unset or empty: a synthetic manifold.",
    )
    engine_lag: NonNegative = key(0.06, "`powertrain` with `torque_map`: s.")
    max_throttle: Positive | None = key(
        None, "`powertrain`: full travel, rad. Default: 85°, or the map's last row."
    )
    throttle_rate: Positive = key(17.453292519943297, "`powertrain`: rad/s.")
    brake_lag: Positive = key(0.15, "`powertrain`: τ_b, s.")
    lambda_b: Positive = key(20.0, "`powertrain`: λ_b, 1/s; at most half of `loop.rate_hz`.")
    brake_filter: Positive = key(
        0.2,
        "`powertrain`: smooths the rate of T_bd, s. Longer gives a quieter T_bc. With "
        "`safety.enabled = false` the default is 0.02.",
    )
    max_brake_torque: Positive = key(8000.0, "`powertrain`: N·m, at full brake pedal.")
    slip: bool = key(True, "`powertrain`: tyres slip.")
    grip: Positive = key(1.0, "`powertrain`: greatest tyre force over weight.")
    hysteresis: NonNegative = key(0.03, "Against chatter between the pedals, m/s².")

    accel_map: str | None = key(None, "`pedal_map`: Autoware's accel_map.csv.")
    brake_map: str | None = key(None, "`pedal_map`: Autoware's brake_map.csv.")

    force_per_amp: Positive = key(0.6, "`electric`: at the wheels, N/A.")
    max_current: Positive = key(60.0, "`electric`: A.")
    max_brake_current: Positive = key(60.0, "`electric`: A.")

    hill_holder: bool = key(True, "With `false` the emulated car can roll back. Not for `lag`.")
    watchdog: Positive = key(0.2, "The plant stops obeying after this long with no command, s.")
    watchdog_decel: NonNegative = key(2.0, "It then brakes at this, m/s². With 0 it coasts.")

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
