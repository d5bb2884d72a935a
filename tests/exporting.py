"""A user's law, DBC and rig to export, with names that C does not allow."""

LAW = """
from collections import deque
from dataclasses import dataclass
import math
import numpy as np
from hil import Law, ops, param

@dataclass(frozen=True)
class Mine(Law):
    inputs = ("range", "range_rate", "friction")
    outputs = ("warning",)
    kp: float = param(0.4, "gain on the gap */")
    headway: float = param(1.2, "s")
    soft: float = param(2.0, "m")
    double: float = param(2, "")
    EOF: float = param(0.5, "")
    Δ: float = param(1.25, "")
    δ: float = param(0.8, "")

    def start(self, s):
        rates = deque([s.range_rate] * 3, maxlen=3)
        return {"sum": 0.0, "rates": rates, "x": np.zeros(2), "warning": False}

    def step(self, s, state):
        error = s.range - s.gap - self.headway * s.speed
        if self.soft > 0:
            error = self.soft * ops.tanh(error / self.soft)
        state["rates"].append(s.range_rate)
        state["x"] = 0.9 * state["x"] + 0.1 * np.array([error, sum(state["rates"]) / 3])
        state["sum"] = ops.where(s.saturated, state["sum"], state["sum"] + error * s.dt)
        state["warning"] = s.friction * self.double * self.EOF * self.Δ * self.δ < 0.7
        # HERE
        return np.array([self.kp, 0.8]) @ state["x"] + 0.01 * ops.clip(state["sum"], -5, 5)
"""
OWN_DBC = """VERSION ""
BU_: CAR ECU
BO_ 2147558144 MOTION: 8 CAR
 SG_ Speed : 7|16@0+ (0.01,0) [0|300] "km/h" ECU
 SG_ Count : 51|4@0+ (1,0) [0|15] "" ECU
 SG_ Sum : 63|8@0+ (1,0) [0|255] "" ECU
BO_ 768 RADAR: 8 CAR
 SG_ Distance : 0|32@1- (1,0) [0|250] "m" ECU
 SG_ Rate : 35|13@0- (0.02,0) [-80|80] "m/s" ECU
BO_ 835 ACC: 6 ECU
 SG_ Crc : 0|8@1+ (1,0) [0|255] "" CAR
 SG_ Count : 8|4@1+ (1,0) [0|15] "" CAR
 SG_ On : 12|1@1+ (1,0) [0|1] "" CAR
 SG_ Request : 21|11@0+ (0.005,-7.22) [-7.22|3.005] "m/s2" CAR
BO_ 2147484417 ROAD: 2 CAR
 SG_ Page M : 7|4@0+ (1,0) [0|15] "" ECU
 SG_ Wet m0 : 15|8@0+ (1,0) [0|255] "" ECU
 SG_ Mu m1 : 15|8@0+ (0.01,0) [0|2] "" ECU
BO_ 2147483748 DISPLAY: 1 ECU
 SG_ Lamp : 7|1@0+ (1,0) [0|1] "" CAR
SIG_VALTYPE_ 768 Distance : 1;
"""
OWN_RIG = """
[bus.can0]
dbc = "own.dbc"
[vehicle]
kind = "lag"
[safety]
emergency_decel = 7
[controller]
law = "mine.py:Mine"
[inputs]
speed = "MOTION.Speed"
range = "RADAR.Distance"
range_rate = "RADAR.Rate"
friction = "ROAD.Mu"
[scenario.signals]
friction = [[1, 1.0], [3, 0.4]]
[outputs]
warning = "DISPLAY.Lamp"
accel = { signal = "ACC.Request", idle = 3.01 }
enable = "ACC.On"
[messages.MOTION]
counter = "Count"
checksum = { signal = "Sum", scheme = "toyota" }
[messages.ACC]
counter = "Count"
checksum = { signal = "Crc", scheme = "e2e_p02", data_id = 7 }
"""


def write_own(folder, law=LAW, dbc=OWN_DBC):
    for name, text in {"mine.py": law, "own.dbc": dbc, "own.toml": OWN_RIG}.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "own.toml"
