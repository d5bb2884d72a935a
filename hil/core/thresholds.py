"""Every fixed threshold and tuning constant of the tick, each with its unit and its reason.

What a user may set is in the rig's `[safety]` table. A constant whose unit is `× key` is a
multiple of that key, so that it scales with the vehicle. A test refuses a number without a name
in `estimation`, `control`, `safety` and `bridge`.
"""

# Defaults of the rig's tolerances

RELATIVE_SPEED_TOLERANCE = 1.5
"""× speed_tolerance: A range rate or a neighbour's speed holds the errors of two sensors."""
CRAWL_SPEED = 1.0
"""m/s: A slower car may stop at any moment, and then its acceleration drops to zero."""

# Noise, and the Kalman filters

ROUNDING_VARIANCE = 1 / 12
"""steps²: The variance of an error that is spread evenly over one step."""
BEND_CORRELATION = 4.0
"""1: For white noise, two successive second differences have a mean product of −4 variances."""
SAMPLES_FOR_TWO_BENDS = 4
"""samples: Two successive second differences span this many."""
NOISE_WEIGHT = 0.03
"""1: Weight of a new sample in a signal's learned noise; about 30 samples count."""
NOISE_GUESS_DECAY = 0.8
"""1: With each sample, this share is left of the variance that was guessed before the first."""
NOISE_SIGMAS = 3.0
"""standard deviations: Noise is hardly ever greater, so a greater difference is real."""
JERK_DENSITY = 1.0
"""m²/s⁵: A car's acceleration changes by about 1 m/s² in a second, if no input predicts it."""
SPEED_ERROR_DENSITY = 1e-4
"""m²/s: For errors such as timing. It keeps a filter on a clean speed below 10 rad/s."""
RANGE_ERROR_DENSITY = 1e-6
"""m²·s: The same for a range, where no range rate is measured."""

# Own motion

ACCEL_BIAS_PRIOR = 0.2
"""m/s²: The standard deviation of an accelerometer's bias, as from a tilt of one degree."""
ACCEL_BIAS_DRIFT = 1e-4
"""m²/s⁵: The bias is followed at about 1 rad/s, so that a speed's coarse steps barely move it."""
MAX_PLAUSIBLE_ACCEL = 15.0
"""m/s²: No car does more, so a faster change of speed is a bad sample."""
REACTION_ALLOWANCE = 0.05
"""s: Added to the car's lag and delay, for the age of the readings and one tick."""
GRADE_LEAP = 0.1
"""rad: No road changes its slope so much between two frames."""
GRADE_SLEW = 1.0
"""rad/s: A leap of the grade is followed at this rate, so that one bad frame does little."""

# The loop on acceleration

GAIN_PRIOR = 0.25
"""1: The standard deviation of the car's gain, which its load and the state of its brakes set."""
GAIN_MEMORY = 1.5
"""s: The gain is uncertain again after this time, because engine and brakes differ in it."""
LEAST_GAIN = 2 / 3
"""1: A weak car is asked for at most 50 % more, in case the measurement is wrong."""
GREATEST_GAIN = 1.25
"""1: A strong car is asked for at most 20 % less, for the same reason."""
OFFSET_PRIOR = 0.5
"""m/s²: The standard deviation of the offset at the start, as from a grade of 5 %."""
OFFSET_DRIFT = 0.01
"""m²/s⁵: The offset is followed at 0.7 rad/s, which is slow against any car's lag."""
GREATEST_OFFSET = 1.0
"""m/s²: A grade of 10 %. It also bounds the harm of a wrong accelerometer."""
RESPONSE_ERROR_DENSITY = 0.02
"""m²/s³: For noise, gear changes and all else that the model of the car leaves out."""
URGENT_ERROR_SHARE = 0.03
"""1: The share of that density in an emergency, where too little braking is the greater harm."""
TRANSIENT_DOUBT = 6.0
"""s²/m: While the car still responds to a change, its lag may look like a disturbance."""
SETTLING_TIME = 0.25
"""s: That uncertainty fades over this time, because a car may be slower than its rig says."""
READING_AGE = 0.02
"""s: The usual age of a measured acceleration, which adds to the car's lag."""
LEARNING_WINDOW = 0.15
"""s: It learns only this long after a reading changed, so frozen sensors cannot wind it up."""

# The car ahead

FUSED_JERK_DENSITY = 0.003
"""m²/s⁵: How fast the error of the radio's acceleration changes. It is mostly a steady bias."""
RADIO_TIMING = 0.07
"""s: A change of acceleration that the radio reports may have happened this much earlier."""
LEAD_ACCEL_PRIOR = 0.5
"""m/s²: The standard deviation of the acceleration of a car that has just appeared."""
RANGE_NOISE_GUESS = 0.03
"""× range_tolerance: The noise of a range with no range rate, until it has been learned."""
LEAD_ACCEL_NOISE = 0.6
"""m/s²: The radar's estimate of the lead's acceleration may be wrong by this much."""
RANGE_JUMP_PER_METRE = 0.03
"""m/m: A radar's error grows with distance, so the allowed jump of the range does too."""

# Frozen and jumping signals

FROZEN_CHANCE = 1e-9
"""1: Repeats that a healthy signal gives less often than this, per sample, show a freeze."""
LIKELY_REPEAT = 0.5
"""1: If a repeat is more likely than this, the noise is too small to show a freeze."""
JITTER_SIZE = 0.1
"""× the learned variance: Six in ten samples of white noise show more than this."""
JITTER_WEIGHT = 0.04
"""1: Weight of a new sample in the share of jittering ones; about 25 samples count."""
JITTER_SHARE = 0.3
"""1: With more jittering samples than this, a signal is noisy and should never stand still."""
REPEAT_WEIGHT = 0.01
"""1: Weight of a new sample in the share of repeats; about 100 samples count."""
FROZEN_TIME = 0.14
"""s: A noisy signal must stand still this long, which leaves time to react within 0.2 s."""
JUMP_WEIGHT = 0.15
"""1: Weight of a new sample in the share of jumps, so that five jumps in a row count."""
JUMP_SHARE = 0.5
"""1: A signal is erratic when most of its recent samples jump."""

# Speed monitor

SIGN_OF_LIFE_TIME = 1.0
"""s: An accelerometer that has not changed for so long may be frozen too, so it proves nothing."""
ACCEL_BIAS_ALLOWANCE = 0.2
"""m/s²: An accelerometer that shows less, beyond its known bias, may be measuring a new slope."""
ACCEL_BIAS_MEMORY = 2.0
"""s: Such a small reading is taken into the bias over this time."""
ACCEL_SMOOTHING = 0.2
"""s: The accelerometer is smoothed over this time, so that its noise stays within the allowance."""
FIRM_COMMAND = 0.4
"""× max_accel: No error in the model of the car can cancel a command of this size."""
FIRM_COMMAND_TIME = 3.0
"""s: Under a firm command the speed must change within this time, even on a slow car."""

# Direction monitor

ROLL_BACK_SPEED = 0.2
"""× crawl_speed: A car may roll back more slowly for a moment, between brake and throttle."""
ROLL_BACK_TIME = 0.1
"""s: The car must move backwards for longer than one bad frame lasts."""

# Radar monitor

RADAR_DOUBT_TIME = 1.0
"""s: An erratic radar also has good moments, which the guard must not use."""
RADAR_DRIFT_MEMORY = 2.0
"""s: Over this time the range is compared with the integral of the range rate."""
RADAR_DRIFT = 1.5
"""× the allowed jump of the range: The drift also collects the errors of the range rate."""
RADAR_FROZEN_SPEED_CHANGE = 2.0
"""× speed_tolerance: If our own speed changes this much, the range rate should change too."""
RADAR_FROZEN_STEPS = 100.0
"""steps of the range rate: A lead cannot match a greater change of our speed within one step."""
RADAR_TEST_TIME = 1.0
"""s: A healthy radar shows our braking within this time, even if it is coarse and late."""
CLEAR_ROAD_RANGE = 100.0
"""m: A radar with no valid flag shows a clear road as a constant range beyond this."""

# V2V monitor

V2V_FROZEN_CHANCE = 1e-6
"""1: As FROZEN_CHANCE, but less strict, because a false alarm only starts the fallback."""
V2V_TIMING = 0.2
"""s: Radio and radar may differ in age by this much, beyond the latencies that are declared."""
V2V_DRIFT_MEMORY = 1.5
"""s: Over this time a speed is compared with the integral of the reported acceleration."""
V2V_DISAGREEMENT_TIME = 0.1
"""s: Radio and radar must disagree for longer than one bad frame lasts."""
V2V_BAD_SAMPLES = 2
"""samples: So many in a row must contradict the acceleration, so that one bad frame is ignored."""

# Partner monitor

PARTNER_DRIFT = 0.1
"""× v2v_tolerance: The error of the partner's speed, once its steady offset is known."""
PARTNER_OFFSET_MEMORY = 3.0
"""s: Over this time the radio's speed is compared with the radar's, to find that offset."""

# Optional inputs

REVIEW_PERIOD = 0.5
"""s: Optional inputs are checked this often, because the car can drive without them."""
GEAR_MISMATCH = 1.4
"""1: Between the gear's ratio and the measured one. A shift does not leave so much for long."""
GEAR_BAD_REVIEWS = 2
"""reviews: So many in a row must show a mismatch, so that a shift is ignored."""
ENGINE_FROZEN_SPEED_CHANGE = 3.0
"""× speed_tolerance: If the car's speed changes this much, the engine's speed should too."""

# Actuator monitor

RESPONSE_ALLOWANCE = 1.2
"""m/s²: The least allowed error of the acceleration; more than an unmeasured 10 % grade gives."""
RESPONSE_ALLOWANCE_OF_LIMIT = 0.3
"""× max_decel: The allowed error for a vehicle that may brake harder than a car."""
RESPONSE_ALLOWANCE_OF_COMMAND = 0.15
"""1: An error in the car's mass gives an error in proportion to the command."""
RESPONSE_TIME = 0.5
"""s: The error must last this long, plus twice the car's lag and delay."""
SLOWEST_LAUNCH = 3.0
"""s: A real car may take two seconds to release its brakes."""
LAUNCH_SPEED = 3.0
"""× crawl_speed: After commands that add up to this speed, the speed cannot still read zero."""
LEAD_MOVES_OFF_ACCEL = 0.15
"""× max_accel: The radio reports that the car ahead moves off. This is well above its noise."""
RANGE_RATE_NOISE = 0.3
"""× crawl_speed: A smaller range rate may be noise."""

# The bus and the loop

ECHO_DEPTH = 64
"""frames: So many of our own frames may still come back from an adapter as echoes."""
RIVAL_WINDOW = 1.0
"""s: A second foreign command within this time shows a rival. One alone may be a late echo."""
OVERRUN_SHARE = 0.1
"""1: Up to this share of ticks may take longer than their period, as on any busy host."""
OVERRUN_SURPLUS = 5.0
"""ticks: So many overruns beyond that share are a fault."""
SEND_FAILURE_TIME = 0.1
"""s: Sends must fail this long, because an adapter's buffer may be full for a moment."""
LONGEST_STALL = 0.5
"""s: After a longer pause of the loop, the car's own watchdog has taken over."""
GUARD_EVENT_GAP = 1.0
"""s: The guard must be quiet this long before its braking counts as a new event."""
LARGEST_RELAYED_ERROR = 1000.0
"""m: The largest error to the leader that the radio's signal can carry."""

# Cruise and standstill

CRUISE_GAIN = 0.5
"""1/s: From speed error to acceleration. Slow enough for any car's lag."""
CRUISE_ACCEL = 0.5
"""× max_accel: Cruise speeds up gently, because nothing is urgent."""
CRUISE_DECEL = 0.5
"""× stop_decel: Cruise and the speed cap slow down gently, for the same reason."""
LEAD_CAR_GAIN = 2.0
"""1/s: From the lead car's speed error to acceleration. It is lowered for a slow vehicle."""
LEAD_CAR_LAUNCH = 0.4
"""× max_accel: The lead car reaches its first speed so gently that its followers can catch up."""
LEAD_CAR_WAIT = 1.5
"""s: A standing lead car waits so long after a start, for its followers to get into formation."""
SPEED_CAP_GAIN = 1.0
"""1/s: Higher than the cruise gain, so that the cap limits a law only close to the set speed."""
COAST_TIME = 1.0
"""s: No speeding up for this long after a target vanishes, because it may still be there."""
TRANSFER_TIME = 1.0
"""s: After a live change of settings, the step in the request is spread over this time."""
GAP_SHIFT_SMOOTHING = 0.3
"""s: Rounds the steps in a plan's acceleration after a live change of gap. The law corrects it."""
LAUNCH_REQUEST = 0.05
"""m/s²: A law must ask for more than this to move off. Less may be noise."""
LEAD_STANDING = 0.25
"""× stop_speed: A slower lead counts as standing."""
LEAD_MOVING = 0.5
"""× stop_speed: A faster lead counts as moving. The difference from standing prevents chatter."""
HOLD_RELEASE_RANGE = 1.5
"""× range_tolerance: A hold ends this far beyond the desired gap; it begins within 1 ×."""
HOLD_RANGE_GROWTH = 0.125
"""× range_tolerance: The range must grow this much, more than noise, to confirm a range rate."""
HOLD_NOISE_MARGINS = 1.6
"""× the range's usual greatest error: A noisy one must grow this much, as a hold may last long."""
HOLD_EASING = 0.4
"""1: At this share of that growth the brakes ease, since the jerk limit makes a release slow."""
HOLD_RANGE_MEMORY = 0.5
"""s: The range to a standing car is averaged over this time."""
FINAL_BRAKING = 0.25
"""× stop_decel: The last part of a stop is gentle, so that the car does not jerk."""
STANDSTILL_SPEED = 0.01
"""m/s: Below this a controlled stop is complete."""

# Fallback and changes of gap

FALLBACK_GAIN = 0.4
"""1/s: The rate at which the spacing error decays, as λ in the law `aicc`."""
SHORTEST_HEADWAY = 0.6
"""s: The gain is 1/headway, and a car with lag cannot take a higher one."""
HEADWAY_SPEED_FLOOR = 0.1
"""m/s: A headway is a gap divided by a speed, which must not be zero."""
GAP_RAMP_TIME = 2.0
"""s: The gap's rate of change builds up and dies down over this time."""
GAP_RAMP_EXPONENT = 0.25
"""1: The ramp time grows with the car's place to this power, since the cars' changes add up."""
GAP_CLOSING_RATE = 0.5
"""× gap_rate: Closing a gap is less urgent than opening one."""
GAP_CLOSING_ACCEL = 0.25
"""× max_accel: While a gap closes, the car speeds up by at most this much more than the lead."""
GAP_LEFT_TO_LAW = 0.25
"""× range_tolerance: A smaller surplus is an ordinary error, which the law removes gently."""
APPROACH_DECEL = 0.55
"""× normal braking: The most that is planned to approach a slower car; below the guard's."""
COPIED_BRAKING = 0.4
"""× normal braking: A lead's gentler braking is copied in full, however wide the gap is."""
SURPLUS_FOR_BRAKING = 0.5
"""1: Harder braking may use up this share of a wide gap's surplus. The rest is in reserve."""
SHORT_GAP_HORIZON = 2.0
"""s: A gap that is too short and shrinks counts as an error by what it loses in this time."""
FORMATION_RATE = 0.6
"""× gap_rate: A car whose gap changes faster by plan no longer moves as the leader does."""
GAP_CLOSED = 0.01
"""m: The rest of the gap is left to the law, because the ramp never quite ends."""
BLIND_BRAKING = 1.2
"""1: Without radar, a stop brakes this much harder than the lead reports, so the gap grows."""

# Collision guard

BRAKING_IN_USE = 0.7
"""1: Normal braking is max_decel, or this share of the car's hardest if that is less."""
HARDEST_REPORTED_BRAKING = 12.0
"""m/s²: No road car brakes harder, so the guard does not believe a radio that says so."""
GUARD_GAP = 3.0
"""m: The default gap that the guard maintains. It covers the errors of radar and brakes."""
GUARD_GAP_SHARE = 0.6
"""× controller.gap: The default for short gaps, so that the guard leaves the law some room."""
GUARD_RESTORE_RATE = 1.0
"""1/s: A gap under the guard's is opened again at this rate, critically damped."""
GUARD_LEAST_ROOM_SHARE = 0.1
"""1: Inside its gap, the guard may still use this share of what is left, to avoid full braking."""
GUARD_LEAST_ROOM = 0.01
"""m: The room is a divisor, and must not be zero."""
GUARD_APPROACH = 0.6
"""× normal braking: The guard acts early for a slower car. Waiting would make it an emergency."""
GUARD_RELEASE = 0.25
"""× normal braking: The guard releases well below where it began, so that it does not chatter."""

# A law with a rate of its own

LAW_LATE_PERIODS = 3
"""periods of the law: An answer this overdue is a fault. One slow solve must not stop the car."""

# Gate

ROUNDING_STEPS = 0.51
"""steps of the signal: Encoding rounds a value by half a step."""
ROUNDING_SHARE = 1e-6
"""1: A 32-bit floating-point signal rounds a value by less than this share."""
STEEPEST_SLOPE = 0.5
"""1: The sine of a slope that is steeper than any road. It bounds a force command."""
