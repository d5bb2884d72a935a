import shutil

import pytest

import hil

RADIO_LOSS = {
    "scenario.followers": 2,
    "scenario.duration": 4,
    "scenario.lead": {"kind": "brake", "start": 0.2, "decel": 2, "to_speed": 22},
    "controller.law": "adaptive",
    "faults": [{"kind": "drop", "target": "v2v", "start": 2.0, "duration": 1.0}],
    "expect": {"min_gap": 4.0, "max_spacing_error": 1e-4},
}


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    return hil.simulate("default", RADIO_LOSS, out=tmp_path_factory.mktemp("recorded")).path


@pytest.fixture
def run(recorded, tmp_path):
    """A folder of the test's own, with a run that lost its radio and missed an expectation."""
    return shutil.copytree(recorded, tmp_path / "run")


@pytest.fixture
def hostile():
    return "</script><img src=x onerror=window.pwned=1><a href='//x.invalid'>$\\x$</a>"
