"""A car with no hill holder. The vehicles' models only move forwards, so this moves it back."""

from hil.vehicle.base import GRAVITY, Dynamics


class RollBack:
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._position: float = dynamics.position
        self.speed = 0.0  # backwards, m/s
        self.accel = 0.0  # backwards, m/s²

    def step(self, dt: float, slope: float) -> None:
        """Call it after each step of the dynamics."""
        dynamics, before = self._dynamics, self.speed
        if before or not dynamics.speed:
            self.speed = max(before + (GRAVITY * slope - dynamics.holding()) * dt, 0.0)
        self.accel = (self.speed - before) / dt
        if before:
            dynamics.position, dynamics.speed, dynamics.accel = self._position, 0.0, 0.0
        dynamics.position -= (before + self.speed) * dt / 2
        self._position = dynamics.position
