"""What takes the place of the supervisor when a rig studies a bare law."""

from hil.bridge.pilot import LawError
from hil.safety.supervisor import Supervisor


class Bare(Supervisor):
    """Runs the law on whatever was last heard, however old."""

    def step(self, now: float, last_accel: float) -> float | None:
        if self.mode == "fault":
            return None
        if self.waiting_for:
            self.waiting_for = self._view.problem
            if self.waiting_for:
                return None
        if not self._view.target:
            self._enter("cruise", "the road is clear")
            return self._pilot.cruise(now)
        try:
            if self.mode != "active":
                self._enter("active", "engaged")
                self._pilot.take_control(now, 0.0)
            return self._pilot.follow(now, 0.0)
        except LawError as error:
            self.faults.append(str(error))
            self._enter("fault", str(error))
            return None
