"""The operator of a whole platoon: one start, one stop, and a dead man's switch over the radio."""

import math
from collections.abc import Iterable
from typing import Any

from hil.buses.radio_frames import OPERATOR_ID, START
from hil.core.frame import Frame
from hil.core.modes import Mode
from hil.formats.dbc import load_dbc
from hil.rig.radio_config import RADIO_BUS
from hil.rig.schema import Rig
from hil.rig.shipped import DBCS

_LARGEST_START = 0xFFFF


class PlatoonOperator:
    """What the operator says, and what the cars last said. It has no clock and no socket."""

    def __init__(self, rig: Rig) -> None:
        assert rig.radio
        self._rig, self._timeout = rig, rig.radio.operator_timeout
        self._messages = {m.frame_id: m for m in load_dbc(DBCS / "radio.dbc").messages.values()}
        self._said: list[dict[str, Any]] = [{} for _ in range(len(rig.platoon) + 1)]
        self._heard_at = [-math.inf] * len(self._said)
        self._starts = 0
        self.started = False

    def tick(self, now: float, frames: Iterable[Frame]) -> list[Frame]:
        """`frames` have their sender's index as their bus."""
        for frame in frames:
            if frame.bus != RADIO_BUS and (message := self._messages.get(frame.id)):
                self._said[int(frame.bus)] |= message.decode_simple(frame.data, False)
                self._heard_at[int(frame.bus)] = now
        return [Frame(now, RADIO_BUS, OPERATOR_ID, START.pack(self._starts * self.started))]

    def start(self, now: float) -> str | None:
        """Returns why it is refused, if it is."""
        if missing := [str(n) for n, mode in enumerate(self.modes(now)) if mode is None]:
            return f"cannot start: no message from car {', '.join(missing)}"
        self._starts, self.started = self._starts % _LARGEST_START + 1, True
        return None

    def stop(self) -> None:
        self.started = False

    def modes(self, now: float) -> list[str | None]:
        """Of each car, starting with the leader. None if it is not heard."""
        modes = list(Mode)
        return [
            modes[int(said["Mode"])].value if now - at <= self._timeout and "Mode" in said else None
            for said, at in zip(self._said, self._heard_at, strict=True)
        ]

    def row(self, index: int, now: float) -> dict[str, Any]:
        """Some columns of a trace."""
        said, mode = self._said[index], self.modes(now)[index]
        row = {"t": now, "vehicle": index, "mode": mode or "not heard"}
        if mode:
            row |= {"speed": said.get("Speed"), "accel": said.get("Accel")}
            row["accel_cmd"] = said.get("Command")
        if mode and index and said["Valid"]:
            error = self._rig.platoon[index - 1].desired_gap(said["Speed"]) - said["Range"]
            row |= {"range": said["Range"], "range_rate": said["RangeRate"], "spacing_error": error}
        return row
