import json
import threading
import time
from contextlib import contextmanager

import pytest

from hil.plant.emulator import Emulator
from hil.rig.load import load_rig
from wires import Terminal


def listen(hil, adapter, *args):
    bus = f'bus.can0={{channel="{adapter.path}", options={{sleep_after_open=0}}}}'
    # Patient, so that a busy machine does not make the bus look slow.
    patient = [f"--set=inputs.{n}.timeout=1" for n in ("speed", "range", "range_rate", "engage")]
    patient += [f"--set=inputs.{n}.timeout=1" for n in ("driver_brake", "driver_throttle")]
    return hil("check", "adapters/slcan", "--set", bus, *patient, *args)


@contextmanager
def car_behind(adapter):
    """Writes slcan lines, and a damaged one with each radar frame. Yields what came back."""
    emulator = Emulator(load_rig("default", {"scenario.followers": 1}), external=True)
    stop, heard = threading.Event(), bytearray()

    def play():
        start, tick = time.monotonic(), 0
        while not stop.wait(max(start + tick / 100 - time.monotonic(), 0)):
            heard.extend(adapter.read(0))
            for frame in emulator.idle(tick / 100) if heard else ():
                adapter.write(f"t{frame.id:03X}8{frame.data.hex()}\r".encode())
                adapter.write(b"t12\xff\r" * (frame.id == 0x120))
            tick += 1

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield heard
    finally:
        stop.set()
        thread.join()
        heard.extend(adapter.read())


@pytest.mark.realtime
def test_it_hears_a_car_through_an_slcan_adapter_and_sends_no_frame(hil):
    with Terminal() as adapter, car_behind(adapter) as written:
        result = listen(hil, adapter, "--listen", 1, "--json")
    assert written == b"C\rS6\r\rL\rL\rC\rL\rM1\rO\rC\rM0\r"  # opening silent, and closing
    report = json.loads(result.stdout)["listen"]
    assert (result.returncode, report["would_engage"]) == (0, True), report
    assert report["inputs"][0]["value"] == pytest.approx(24.5, abs=0.1)
    assert report["buses"]["can0"]["identifiers"] == 5
    assert report["buses"]["can0"]["damaged"] > 0


def test_a_silent_bus_fails_with_a_cause(hil):
    with Terminal() as adapter:
        result = listen(hil, adapter, "--listen", 0.1)
    assert result.returncode == 1
    assert "likely cause: bus can0: silent" in result.stdout
    assert "would not engage: speed lost" in result.stdout


@pytest.mark.parametrize("seconds", [0, float("nan"), 1e9])
def test_a_senseless_time_is_refused(seconds):
    from hil.core.errors import HilError
    from hil.listen import capture

    with pytest.raises(HilError, match="--listen"):
        capture.listen(load_rig(), seconds)
