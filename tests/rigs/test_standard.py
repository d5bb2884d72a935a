"""The standard cases, which one command runs on any law."""

import json

import pytest

from hil.rig.shipped import expand_groups
from in_process import cli


def test_a_folder_of_shipped_rigs_stands_for_its_rigs():
    both = expand_groups(["standard/ncap", "standard/openpilot/"])
    assert expand_groups(["standard"]) == both
    assert "standard/ncap/ccrs_50" in both
    assert expand_groups(["default", "stand"]) == ["default", "stand"]


@pytest.mark.slow
def test_aicc_keeps_two_metres_in_every_case(tmp_path):
    result = cli("sim", "standard", "--json", "--no-trace", "--out", tmp_path)
    runs = json.loads(result.out)["runs"]
    assert (result.status, len(runs)) == (0, 39)
    assert min(run["vehicles"][0]["min_gap"] for run in runs) > 2
