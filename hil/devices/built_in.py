"""The device classes that the shipped rigs use."""

import math

from hil.devices.base import Device, DeviceView, Messages


class EnableHandshake(Device):
    """For a kit that enables only when it has seen its enable off and then on.

    When the bridge begins to drive and the kit is not enabled, the command stays inactive until
    it has been so for `off_time` seconds. A kit that drops out while driving is not enabled
    again: only the operator starts a handshake.
    """

    def __init__(self, off_time: float = 0.07) -> None:
        if not 0 < off_time < 1:
            raise ValueError(f"off_time must be between 0 and 1 s, not {off_time}")
        self._off_time = off_time
        self._off_since: float | None = None
        self._was_driving = False

    def step(self, view: DeviceView) -> None:
        if view.commanded or self._off_since is None:
            self._off_since = view.time
        if view.driving and not self._was_driving:
            self.ready = view.confirmed and view.commanded
        if not view.driving or view.time - self._off_since >= self._off_time:
            self.ready = True
        self._was_driving = view.driving


class Ars408Setup(Device):
    """Switches a Continental ARS408 to its object list, without writing to its flash."""

    sends = ("RADAR_CONFIG",)
    reads = ("RADAR_STATE.OutputType",)
    _OBJECTS = 1
    _RETRY = 1.0  # s; the radar reports its state about this often

    def __init__(self) -> None:
        self._asked_at = -math.inf

    def step(self, view: DeviceView) -> Messages | None:
        chosen = view.signals["RADAR_STATE.OutputType"] == self._OBJECTS
        if chosen or view.time - self._asked_at < self._RETRY:
            return None
        self._asked_at = view.time
        return {"RADAR_CONFIG": {"OutputTypeValid": 1, "OutputType": self._OBJECTS}}


BUILT_IN: dict[str, type[Device]] = {"enable_handshake": EnableHandshake, "ars408": Ars408Setup}
