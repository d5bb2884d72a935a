"""A bridge and a plant on the simulated clock, with the wire between them open to a test."""

from pathlib import Path

import cantools

from hil import load_rig
from hil.bridge.tick import Bridge
from hil.core.codes import Cause, EventCode
from hil.core.rows import BRIDGE_COLUMNS
from hil.plant.emulator import Emulator
from hil.rig.shipped import DBCS
from hil.safety.modes import Event

SAMPLES = Path(__file__).parent / "samples"
STEADY = {"scenario.followers": 1, "scenario.lead": {"kind": "constant"}}
SHIPPED = cantools.database.load_file(DBCS / "platoon.dbc")


class Rigging:
    def __init__(self, overrides=None, rig="default", files=()):
        self.rig = load_rig(rig, STEADY | (overrides or {}), files=files)
        self.plant = Emulator(self.rig, external=True)
        self.bridge = Bridge(self.rig, self.rig.ego, self.plant.bindings)
        self.rows, self.sent, self.ticks = [], [], 0

    def run(self, seconds, tamper=None):
        """`tamper` maps the plant's frames to what the bridge gets. Returns this stretch's rows."""
        first = len(self.rows)
        for _ in range(round(seconds * self.rig.loop.rate_hz)):
            now = round(self.ticks * self.rig.dt, 6)
            frames = self.plant.tick(now, self.sent)
            self.sent = self.bridge.tick(now, tamper(frames) if tamper else frames)
            self.rows.append(dict(zip(BRIDGE_COLUMNS, self.bridge.row(), strict=False)))
            self.ticks += 1
        return self.rows[first:]

    @property
    def mode(self):
        return self.rows[-1]["mode"]

    @property
    def reason(self):
        return self.events[-1][3]

    @property
    def events(self):
        return self.bridge.events.pending

    def ask_to_stop(self):
        self.bridge.supervisor.handle(Event.STOP, Cause(EventCode.OPERATOR_STOP, "the operator"))

    def command(self):
        """The last POWERTRAIN_COMMAND, as cantools reads it."""
        (frame,) = [frame for frame in self.sent if frame.id == 0x80]
        return SHIPPED.decode_message(frame.id, frame.data)

    def setting(self, message, times=None, **values):
        """A tamperer that sets signals of a shipped message, under a good checksum."""
        spec = next(spec for spec in self.plant.bindings.received if spec.name == message)
        left = [times]

        def change(frame):
            if frame.id != spec.id or left[0] == 0:
                return frame
            left[0] = left[0] and left[0] - 1
            data = spec.message.encode(spec.message.decode(frame.data) | values | {"Crc": 0})
            return frame._replace(data=bytes([spec.checksum(data)]) + data[1:])

        return lambda frames: [change(frame) for frame in frames]


def without(*messages):
    ids = {SHIPPED.get_message_by_name(name).frame_id for name in messages}
    return lambda frames: [frame for frame in frames if frame.id not in ids]


def changes(run, vehicle=1):
    """A run's events after its first engagement, as (time, mode, reason)."""
    events = [e for e in run.summary["events"] if e["vehicle"] == vehicle]
    return [(e["t"], e["mode"], e["reason"]) for e in events[1:]]
