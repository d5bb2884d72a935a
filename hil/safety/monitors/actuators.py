"""Whether the car follows the commands. An actuator may be stuck, weak or disconnected."""

from hil.core.codes import Cause, FaultCode
from hil.core.stages import Applied
from hil.core.thresholds import (
    LAUNCH_SPEED,
    LEAD_MOVES_OFF_ACCEL,
    RANGE_RATE_NOISE,
    RESPONSE_ALLOWANCE,
    RESPONSE_ALLOWANCE_OF_COMMAND,
    RESPONSE_ALLOWANCE_OF_LIMIT,
    RESPONSE_TIME,
    SLOWEST_LAUNCH,
)
from hil.estimation.state import VehicleState
from hil.rig.schema import Car

_NO_LAUNCH = Cause(
    FaultCode.NO_LAUNCH, "the car does not follow, or its speed is frozen: it reads 0 under drive"
)


class ActuatorMonitor:
    """Compares the car's acceleration with the one that the commands should give."""

    def __init__(self, car: Car, dt: float) -> None:
        safety = car.safety
        self._dt = dt
        self._patience = RESPONSE_TIME + 2 * (car.vehicle.lag + car.vehicle.delay)
        self._allowance = max(RESPONSE_ALLOWANCE, RESPONSE_ALLOWANCE_OF_LIMIT * safety.max_decel)
        self._crawl = safety.crawl
        self._lead_moves_off = LEAD_MOVES_OFF_ACCEL * safety.max_accel
        self._wrong_for = 0.0  # s
        self._launch_time = self._expected_dv = 0.0  # s and m/s, while the speed reads zero

    def check(self, state: VehicleState, last: Applied) -> Cause | None:
        ego = state.ego
        if not last.driving:
            self._wrong_for = self._launch_time = self._expected_dv = 0.0
            return None
        if ego.speed <= self._crawl:
            self._wrong_for = 0.0
            return self._check_launch(state)
        expected = ego.expected_accel
        allowance = self._allowance + RESPONSE_ALLOWANCE_OF_COMMAND * abs(expected)
        # A weak drive is harmless. Brakes at their limit may fall short, but must not speed us up.
        least = min(expected, 0.0)
        most = max(expected, 0.0) if last.saturated else expected
        wrong = not least - allowance < ego.accel < most + allowance
        self._wrong_for = self._wrong_for + self._dt if wrong else 0.0
        if self._wrong_for > self._patience:
            found = f"{ego.accel:+.1f} m/s² for a command of {last.accel:+.1f}"
            return Cause(FaultCode.ACTUATOR_RESPONSE, f"the car does not follow: {found}")
        return None

    def _check_launch(self, state: VehicleState) -> Cause | None:
        """A speed that is stuck at zero looks like a standing car, until it is asked to move."""
        gained = state.ego.expected_accel * self._dt
        if state.ego.speed or self._expected_dv + gained <= 0:
            self._launch_time = self._expected_dv = 0.0
        # Behind a standing car, a steady push may only be holding us on an unmeasured hill.
        elif self._launch_time or not self._lead_stands(state):
            self._launch_time += self._dt
            self._expected_dv += gained
        overdue = self._launch_time > SLOWEST_LAUNCH + self._patience
        return _NO_LAUNCH if overdue and self._expected_dv > LAUNCH_SPEED * self._crawl else None

    def _lead_stands(self, state: VehicleState) -> bool:
        if state.v2v_accel is not None and state.v2v_accel > self._lead_moves_off:
            return False  # a law that copies this acceleration keeps the range rate at zero
        return state.lead.present and abs(state.lead.range_rate) <= RANGE_RATE_NOISE * self._crawl
