"""One way to tell a frozen signal from one that is only constant."""


class MissedChange:
    """How far a second, independent quantity has moved since the signal last changed."""

    def __init__(self) -> None:
        self._at_last_change = 0.0

    def update(self, changed: bool, other: float) -> float:
        if changed:
            self._at_last_change = other
            return 0.0
        return abs(other - self._at_last_change)
