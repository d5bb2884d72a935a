"""The peer: the loop that one would write in an afternoon with python-can and cantools.

It reads and sends the default rig's messages. It checks, supervises and records nothing.
"""

import math
import sys
import time

sys.modules.setdefault("asammdf", None)

import can  # noqa: E402
import cantools  # noqa: E402

from hil.core.checksums import make_checksum  # noqa: E402
from hil.rig.shipped import DBCS  # noqa: E402


class Plain:
    def __init__(self, channel: str) -> None:
        self.bus = can.Bus(interface="embedded", channel=channel)
        self.dbc = cantools.database.load_file(DBCS / "platoon.dbc")
        self.seen = {m.frame_id: {s.name: 0.0 for s in m.signals} for m in self.dbc.messages}
        self.crcs = {id: make_checksum("e2e_p11", id, 0, id) for id in (0x80, 0x280, 0x300)}
        self.ticks = 0

    def tick(self) -> None:
        while message := self.bus.recv(0):
            id = message.arbitration_id
            self.seen[id] = self.dbc.decode_message(id, message.data)
        speed, radar = self.seen[0x100]["Speed"], self.seen[0x120]
        error, rate = 6 - radar["Range"], -radar["RangeRate"]
        accel = self.seen[0x200]["Accel"] - (1.2 * rate + 1.5 * rate + 1.2 * error) / 1.5
        accel = max(-3.5, min(accel, 2.0))
        torque = 0.31 / 3.4 * (0.42 * speed**2 + 190 + 1661.5 * accel)
        engine = max(self.seen[0x101]["EngineSpeed"] * math.pi / 30, 80)
        closed = 781 / engine - 25 - 0.05 * engine
        throttle = brake = 0.0
        if torque > closed:
            pressure = min((torque + 25 + 0.05 * engine) / 348.2, 0.999)
            opening = 2.786e-4 * engine * pressure / (0.25 * (1 - math.exp(9 * (pressure - 1))))
            throttle = min(math.degrees(math.acos(max(0, min((1 - opening) / 0.9975, 1)))), 85)
        else:
            actual = self.seen[0x101]["BrakeTorque"]
            brake = max(0, min(actual - 0.15 * 20 * (actual - (closed - torque) * 3.4), 8000))
        self.send(0x80, 1, {"Enable": 1, "Throttle": throttle, "BrakeTorque": brake})
        self.send(0x280, 4, {"Error": error, "InFormation": 1})
        self.send(0x300, 10, {"Mode": 1, "Guard": 0})
        self.ticks += 1

    def send(self, id: int, every: int, values: dict[str, float]) -> None:
        if self.ticks % every == 0:
            values |= {"Crc": 0, "Counter": self.ticks // every % 15}
            data = bytearray(self.dbc.encode_message(id, values))
            data[0] = self.crcs[id](bytes(data))
            self.bus.send(can.Message(arbitration_id=id, data=data, is_extended_id=False))


if __name__ == "__main__":
    loop, deadline = Plain(sys.argv[1]), time.monotonic()
    while True:
        loop.tick()
        deadline += 0.01
        time.sleep(max(deadline - time.monotonic(), 0))
