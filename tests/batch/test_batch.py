from itertools import islice, permutations

import pytest

from hil import HilError, load_rig, simulate
from hil.batch import cases
from hil.batch.cases import batch_key, run_batch
from hil.record.figures import FIGURES
from hil.rig.load import override
from hil_controllers import laws

SHORT = {"scenario.duration": 1.5, "scenario.lead.start": 0.0, "scenario.lead.period": 3.0}


def assert_as_single_runs(rigs):
    for rig, summary in zip(rigs, run_batch(rigs), strict=True):
        alone = simulate(rig, level="model").summary
        for car, expected in zip(summary["vehicles"], alone["vehicles"], strict=True):
            close = {k: pytest.approx(expected[k], rel=1e-6, abs=1e-9) for k in FIGURES}
            assert car == expected | close
        for key in alone.keys() - {"timing", "vehicles"}:
            assert summary[key] == alone[key]


@pytest.mark.parametrize("ideal", [True, False])
def test_every_law_runs_in_one_batch_as_it_does_alone(ideal):
    common = SHORT | {"sensors.ideal": ideal, "vehicle.kind": "lag", "scenario.followers": 5}
    rigs = [load_rig("default", common | {"controller.law": name}) for name in laws()]
    assert len({batch_key(rig) for rig in rigs}) == 1
    assert_as_single_runs(rigs)


def test_rigs_may_differ_in_anything(monkeypatch):
    monkeypatch.setattr(cases, "_MOST_CARS", 30)
    differences = [
        {},
        {"controller.q1": 1.2, "controller.gap": 9.0},
        {"scenario.followers": 2},
        {"controller.q2": 0.2},
        {"plant.mass": 2100.0, "vehicle.wheel_radius": 0.35, "vehicle.brake_lag": 0.1},
        {"vehicle.delay": 0.1},
        {"scenario.seed": 2},
        {"plant.delay": 0.2, "plant.delay_amplitude": 0.1},
        {"scenario.speed": 12.0, "scenario.grade": 0.05},
        {"safety.max_jerk": 0.5, "expect.max_spacing_error": 0.001},
        {"safety.enabled": False},
        {"scenario.lead": {"kind": "brake", "start": 0.0, "decel": 7.0}},
        {"vehicle.kind": "force", "vehicle.tau": 0.3},
        {"loop.rate_hz": 50.0},
        {"controller.law": "reference_only"},
    ]
    base = load_rig("default", SHORT)
    assert_as_single_runs([override(base, difference) for difference in differences])


def test_orders_of_cars_include_the_leader():
    base = load_rig("papers/varada_braking", {"scenario.lead.start": 0.0, "scenario.duration": 2.0})
    rigs = [
        override(
            base,
            {"cars": [c | {"index": i} for c, i in zip(base.tables["cars"], order, strict=True)]},
        )
        for order in islice(permutations(range(7)), 0, None, 720)
    ]
    assert_as_single_runs(rigs)
    hardest = [summary["vehicles"][0]["min_accel"] for summary in run_batch(rigs)]
    assert len(set(hardest)) == len({rig.leader.max_decel for rig in rigs}) > 1


def test_a_rig_that_needs_frames_is_refused_and_no_rigs_are_no_work():
    with pytest.raises(HilError, match="default: faults"):
        run_batch([load_rig(), load_rig("default", {"faults": [{"kind": "flood"}]})])
    assert run_batch([]) == []
