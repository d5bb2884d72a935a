"""What a release promised: its stored files still open, and its names and frames still hold.

Never edit tests/samples/format1. A new format gets a new folder, and a migration.
"""

import re
from importlib import import_module
from pathlib import Path

import cantools
import pytest

import hil
from hil.runners.common import RecordOptions
from hil.runners.replay import run_replay
from rigging import SAMPLES, SHIPPED

FIRST = SAMPLES / "format1"


@pytest.mark.parametrize("name", ["rig/car.toml", "rig/pedals.toml", "run/rig.toml"])
def test_its_rigs_and_maps_still_run(name):
    assert hil.simulate(FIRST / name).passed


def test_its_runs_still_open_and_replay():
    run = hil.load_run(FIRST / "run")
    assert run.passed
    assert run.vehicle(2)["t"][-1] == 0.19
    assert run.vehicle(1)["range"].min() == pytest.approx(run.summary["vehicles"][0]["min_gap"])
    again = run_replay(hil.load_rig(run.path), run.path / "can.log", RecordOptions(keep=False))
    assert again.summary["vehicles"][0]["modes"] == ["active"]


def test_its_frames_keep_their_layout():
    def spec(signal):
        fields = ("start", "length", "byte_order", "is_signed", "scale", "offset", "unit")
        return [getattr(signal, field) for field in fields]

    for old in cantools.database.load_file(FIRST / "platoon.dbc").messages:
        new = SHIPPED.get_message_by_name(old.name)
        assert (new.frame_id, new.length) == (old.frame_id, old.length)
        for signal in old.signals:
            assert spec(new.get_signal_by_name(signal.name)) == spec(signal)


EXPORTS = {
    "hil": "HilError HilWarning Law Run Signals State check_law load_rig load_run ops param"
    " simulate",
    "hil.analysis": "Conditions NoLinearModel Stability car_is_stable frequency_response"
    " impulse_response iqc_figure iqc_gains lane_capacity largest_delay largest_lag"
    " largest_varying_delay lqr_gains mass_ratio_range pade_gains ring_effort"
    " saturation_free_rates smallest_headway string_stability",
    "hil_controllers": "Law ParameterError Peer Signals State build laws param",
    "hil_controllers.ops": "Number acos clip cos exp maximum minimum sign sin sqrt tanh where",
}


@pytest.mark.parametrize("module", EXPORTS)
def test_its_exports_remain(module):
    loaded = import_module(module)
    assert [name for name in EXPORTS[module].split() if not hasattr(loaded, name)] == []


@pytest.mark.parametrize("module", EXPORTS)
def test_every_export_is_documented_as_public(module):
    text = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    section = text.partition(f"\n## `{module}`\n")[2].partition("\n## ")[0]
    named = re.findall(r"(?:### |\[)`(\w+)`", section)
    assert [name for name in import_module(module).__all__ if name not in named] == []
