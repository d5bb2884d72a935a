import json
import socket

import numpy as np
import pytest

import hil as api
from hil.cli.options import output
from hil.core.rows import COLUMNS
from hil.record.stream import Stream, parse_address
from in_process import cli


@pytest.fixture
def listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.settimeout(30)
        yield own


def test_streaming_is_off_unless_asked_for_and_then_stays_on_loopback():
    assert output(None, False).stream is None
    assert output(None, False, stream=True).stream == ("127.0.0.1", 9870)
    assert parse_address("9000") == ("127.0.0.1", 9000)
    for text in ("127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000", ""):
        with pytest.raises(api.HilError, match="HOST:PORT"):
            parse_address(text)


def test_unknown_values_are_left_out_so_that_it_is_strict_json(listener):
    stream = Stream(listener.getsockname(), COLUMNS[:7])
    stream.send([1.5, 2, "fallback", 20.0, None, float("nan"), float("inf")])
    assert json.loads(listener.recv(9000)) == {"t": 1.5, "car2": {"speed": 20.0, "mode": 3}}
    assert stream.close() is None


@pytest.mark.realtime
def test_a_bench_streams_the_rows_of_its_trace(hil, listener, tmp_path):
    port = listener.getsockname()[1]
    settings = ["--set", "scenario.followers=1", "--duration", 0.4]
    hil("bench", *settings, "--out", "run", "--stream-to", f"127.0.0.1:{port}")
    trace = api.load_run(tmp_path / "run").trace
    heard = [json.loads(listener.recv(9000)) for _ in trace["t"]]
    assert len(heard) > 5
    np.testing.assert_allclose([row["t"] for row in heard], trace["t"], atol=1e-6)
    np.testing.assert_allclose([row["car1"]["range"] for row in heard], trace["range"], rtol=1e-5)


def test_load_run_gives_the_trace_as_arrays(tmp_path):
    printed = json.loads(cli("sim", "default", "--duration", 0.2, "--out", tmp_path, "--json").out)
    run = api.load_run(tmp_path)
    assert run.summary == printed
    table = np.genfromtxt(tmp_path / "trace.csv", None, delimiter=",", names=True, encoding="utf-8")
    for name in ("t", "vehicle", "mode", "range", "accel_cmd"):
        np.testing.assert_array_equal(run.vehicle(2)[name], table[name][table["vehicle"] == 2])
    assert np.isnan(run.trace["current_cmd"]).all()
    with pytest.raises(api.HilError, match="choose from 1, 2, 3"):
        run.vehicle(4)
