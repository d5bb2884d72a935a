"""The sweep on the wall clock, against `hil plant` on an embedded bus of the test's own."""

import json
import os
import signal
import time

import pytest

from hil.formats.logs import read_log


@pytest.mark.slow
@pytest.mark.realtime
def test_an_armed_sweep_moves_the_car_and_a_signal_leaves_it_braking(hil, tmp_path):
    (tmp_path / "car.toml").write_text(
        f"""loop = {{ rate_hz = 50, priority = 0, spin = 0 }}
        bus.can0.channel = "calibrate-{os.getpid()}"
        controller = {{ law = "aicc" }}
        outputs = {{ throttle = "PEDAL_COMMAND.Throttle", brake = "PEDAL_COMMAND.Brake" }}
        scenario = {{ followers = 1, speed = 0, duration = 100, lead = {{ kind = "none" }} }}
        vehicle.watchdog = 2
        [inputs]
        """
        + "".join(
            f"{name}.timeout = 2\n"  # the machine may be busy
            for name in (
                "speed",
                "range",
                "range_rate",
                "engage",
                "driver_brake",
                "driver_throttle",
            )
        )
    )
    hil.start("plant", "car.toml", "--no-trace")
    sweep = hil.start("calibrate", "car.toml", "--arm", "--out", "run", "--json")
    trace, deadline = tmp_path / "run/trace.csv", time.monotonic() + 60

    def moving():
        rows = [line.split(",") for line in trace.read_text().splitlines()[1:-1]]
        return any(row[2] == "cruise" and float(row[3]) > 0.2 for row in rows)

    while not (trace.exists() and moving()):
        assert sweep.poll() is None, sweep.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.2)
    sweep.send_signal(signal.SIGTERM)
    result = json.loads(sweep.communicate(timeout=30)[0])
    assert sweep.returncode == 1
    assert "the sweep was ended early by SIGTERM" in result["failures"]
    last = [frame for frame in read_log(tmp_path / "run/can.log") if frame.id == 0x81][-1]
    bits = int.from_bytes(last.data, "little")
    assert bits >> 13 & 0x3FFF == 0  # throttle
    assert bits >> 27 & 0x3FFF > 1000  # brake, over 10 %
