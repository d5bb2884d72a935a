"""The rig's `[safety]` table."""

from typing import Literal

from hil.core.section import NonNegative, Positive, Section, key
from hil.core.thresholds import CRAWL_SPEED, RELATIVE_SPEED_TOLERANCE


class Safety(Section):
    enabled: bool = key(
        True, "`false` removes the supervisor and the gate. It is allowed only in `hil sim`."
    )
    max_accel: Positive = key(2.0, "Greatest acceleration, m/s².")
    max_decel: Positive = key(3.5, "Greatest normal deceleration, as a positive number, m/s².")
    max_jerk: Positive = key(10.0, "Greatest normal jerk, m/s³.")
    max_speed: Positive = key(40.0, "The car does not accelerate above this speed, m/s.")
    emergency_decel: Positive = key(8.0, "Greatest deceleration of the collision guard, m/s².")
    emergency_jerk: Positive = key(40.0, "Greatest jerk of the collision guard, m/s³.")
    safe_state: Literal["stop", "release"] = key(
        "stop", "What the bridge does after a fault, and when it exits."
    )
    engage: Literal["auto", "manual"] = key(
        "auto",
        "`auto` engages as soon as it can. `manual` waits for the `e` key, for the `engage` input "
        "to come on, or for a script. In simulation the emulated driver asks once.",
    )
    resume: bool | None = key(
        None,
        "Continue driving when the driver releases the throttle. Default: true if `engage` is "
        "`auto`.",
    )
    switch_off: Literal["release", "stop"] = key(
        "release",
        "What the bridge does when the `engage` input goes off. `stop` is for a dead man's switch.",
    )
    stop_decel: Positive = key(
        2.0, "Deceleration of a controlled stop, also used to hold the car, m/s²."
    )
    guard: bool = key(True, "Use the collision guard.")
    guard_gap: Positive | None = key(
        None, "Least gap that the guard maintains, m. Default: 3, or 60 % of `gap` if that is less."
    )
    fallback_headway: Positive = key(
        1.0, "Time headway in `fallback`, where the car follows by radar alone, s."
    )
    gap_rate: Positive = key(
        1.5,
        "A planned change opens the gap at this speed, and closes it at half of this speed, m/s.",
    )
    recover_time: NonNegative = key(
        2.0, "The radio must be healthy for this long before the law uses it again, s."
    )
    speed_tolerance: Positive = key(1.0, "The largest error of a healthy speed sensor, m/s.")
    range_rate_tolerance: Positive | None = key(
        None,
        "A larger jump of the range rate means a new target, m/s. Default: 1.5 × "
        "`speed_tolerance`.",
    )
    v2v_tolerance: Positive | None = key(
        None,
        "The largest error of a speed received by radio, m/s. Default: 1.5 × `speed_tolerance`.",
    )
    crawl_speed: Positive | None = key(
        None,
        "The actuators are checked above this speed, m/s. Default: 1, or `speed_tolerance` if "
        "that is less.",
    )
    range_tolerance: Positive = key(2.0, "A larger jump of the range means a new target, m.")

    @property
    def resumes(self) -> bool:
        return self.engage == "auto" if self.resume is None else self.resume

    @property
    def range_rate_jump(self) -> float:
        return self.range_rate_tolerance or RELATIVE_SPEED_TOLERANCE * self.speed_tolerance

    @property
    def v2v_error(self) -> float:
        return self.v2v_tolerance or RELATIVE_SPEED_TOLERANCE * self.speed_tolerance

    @property
    def crawl(self) -> float:
        """A small tolerance marks a small vehicle. A large one must not switch checks off."""
        return self.crawl_speed or min(self.speed_tolerance, CRAWL_SPEED)
