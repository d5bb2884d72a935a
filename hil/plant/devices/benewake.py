"""A Benewake TF-Luna or TFmini Plus, after the maker's manuals."""

from hil.core.frame import Frame
from hil.plant.devices.base import EmulatedDevice, Mounting, Report, Truths, pack_little, steps

_ID = 0x59
_PERIOD = 0.01  # s
_GOOD, _WEAK = 2000, 40  # strengths; the distance is unreliable under 100
_TEMPERATURE = (40 + 256) * 8  # 40 °C


class Benewake(EmulatedDevice):
    """It goes on sending when it sees nothing: a weak return, with a distance of 0.

    `reach` is the distance from which the return is too weak, m.
    """

    part = "radar"

    def __init__(self, mounting: Mounting, reach: float = 8.0) -> None:
        super().__init__(mounting)
        self._reach = float(reach)

    def reports(self) -> list[Report]:
        return [Report([_ID], _PERIOD, self._reading, ("range",))]

    def _reading(self, truths: Truths, now: float) -> list[Frame]:
        distance, strength = truths["range"], _GOOD
        failed = self.struck("blind", now) or self.struck("device_fault", now)
        if failed or distance is None or distance >= self._reach:
            distance, strength = 0.0, _WEAK
        fields = (0, 16, steps(distance, 0.01, 16)), (16, 16, strength), (32, 16, _TEMPERATURE)
        return [self.frame(now, _ID, pack_little(6, *fields))]
