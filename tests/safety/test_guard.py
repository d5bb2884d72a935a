import random

import numpy as np
import pytest

from hil import simulate
from hil.control.braking import needed_decel
from rigging import Rigging


def travel(speed, decel, t):
    t = np.minimum(t, speed / decel) if decel else t
    return speed * t - decel * t * t / 2


def test_the_needed_braking_uses_up_exactly_the_room():
    dice, t = random.Random(1), np.linspace(0, 120, 60_000)
    for _ in range(60):
        room, speed, lead = dice.uniform(2, 60), dice.uniform(15, 35), dice.uniform(0, 12)
        lead, lead_decel = dice.choice([(lead, 0), (lead, 0.5), (speed + 1, dice.uniform(1, 6))])
        decel = needed_decel(room, speed, lead, lead_decel)
        used = travel(speed, decel, t) - travel(lead, lead_decel, t)
        assert used.max() == pytest.approx(room, abs=0.01)
    assert needed_decel(5, 20, 21, 0) == 0


@pytest.mark.parametrize("guard", [True, False])
def test_the_guard_saves_a_law_that_would_crash(guard):
    lead = {"kind": "brake", "start": 1, "decel": 6}
    scenario = {"followers": 1, "duration": 8, "lead": lead}
    run = simulate("default", {"scenario": scenario, "safety.guard": guard})
    assert run.summary["collision"] is not guard
    assert any("guard" in event["reason"] for event in run.summary["events"]) is guard


@pytest.mark.parametrize("gap", [2.0, 6.0])
def test_it_is_quiet_in_close_following_behind_firm_braking(gap):
    lead = {"kind": "brake", "start": 1, "decel": 3}
    rows = Rigging({"scenario.lead": lead, "controller.gap": gap}).run(11)
    assert rows[-1]["speed"] == 0
    assert not any(row["guard"] for row in rows)


@pytest.mark.parametrize("push", [0.1, 2.0])
def test_a_law_that_only_pushes_cannot_creep_into_a_steady_leader(tmp_path, push):
    law = "from dataclasses import dataclass\nfrom hil import Law\n@dataclass(frozen=True)\n"
    law += f"class Push(Law):\n    def step(self, s, state):\n        return {push}\n"
    (tmp_path / "push.py").write_text(law)
    scenario = {"followers": 1, "duration": 25, "lead": {"kind": "constant"}}
    run = simulate("default", {"scenario": scenario, "controller.law": f"{tmp_path}/push.py:Push"})
    assert run.passed
    assert run.summary["vehicles"][0]["min_gap"] > 2
