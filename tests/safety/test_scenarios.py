"""The shipped safety rigs. Each holds its own `[expect]`; the bounds that matter stand here too."""

import pytest

from hil import simulate
from hil.rig.shipped import shipped_rigs

SLOW = pytest.mark.slow
CASES = [
    pytest.param("v2v_cut_early", {}, marks=SLOW),
    ("v2v_cut_late", {}),
    pytest.param("v2v_cut_slow", {}, marks=SLOW),
    pytest.param("v2v_cut_slow", {"faults.0.start": 4}, marks=SLOW),
    pytest.param("v2v_outage", {}, marks=SLOW),
    # It repeats each minute. The whole hour would take a fifth of the time that CI has.
    pytest.param("one_hour", {"scenario.duration": 300}, marks=SLOW),
    *(pytest.param(name, {}, marks=SLOW) for name in ("uphill", "downhill")),
    *((name, {}) for name in ("stopped_car", "cut_in", "cut_out")),
    ("radar_lost", {}),
    *(("lead_brakes", {"scenario.lead.decel": decel}) for decel in (1, 2, 3)),
    ("stopped_car", {"controller.law": "sliding"}),
    # This law's gap is 29 m shorter than the one at the start, and closes at 0.75 m/s.
    ("lead_brakes", {"controller.law": "sliding", "scenario.duration": 45}),
]


@pytest.mark.parametrize(("name", "overrides"), CASES, ids=str)
def test_every_gap_stays_above_two_metres(name, overrides):
    run = simulate(f"safety/{name}", overrides)
    assert run.passed, run
    assert min(car["min_gap"] for car in run.summary["vehicles"]) > 2


@pytest.mark.parametrize("decel", [2, 6])
@pytest.mark.parametrize("gap", [12, 40])
def test_no_contact_at_50_km_h(gap, decel):
    run = simulate(
        "safety/urban_braking", {"scenario.start_gap": gap, "scenario.lead.decel": decel}
    )
    assert run.passed, run
    assert not run.summary["collision"]


def test_every_safety_rig_is_run():
    tested = {getattr(case, "values", case)[0] for case in CASES} | {"urban_braking"}
    assert {f"safety/{name}" for name in tested} == {n for n in shipped_rigs() if "safety/" in n}
