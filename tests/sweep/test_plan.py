import pytest

from hil import HilError, load_rig
from hil.rig.load import override
from hil.rig.schema import Campaign
from hil.sweep.campaign import Sweeper
from hil.sweep.cases import RigMaker
from hil.sweep.job import Job
from hil.sweep.plan import make_plan, parse_axes


def plan(*axes, rig="default", **more):
    return make_plan(load_rig(rig), Campaign(axes=parse_axes(list(axes)), **more))


def test_a_grid_crosses_its_axes():
    cases = plan("a=0:0.3:4", "b=acc,my.py:Law", "c=[1,2]", "d=1:3:3").cases
    assert len(cases) == 24
    assert cases[0] == (0.0, "acc", [1, 2], 1)
    assert cases[-1] == (0.3, "my.py:Law", [1, 2], 3)
    assert isinstance(cases[-1][3], int)


def test_draws_follow_their_seed_and_fill_their_range():
    first, again, other = (plan("a=2:4", "b=1,5", draws=500, seed=s).cases for s in (1, 1, 2))
    assert first == again != other
    values = sorted(a for a, _ in first)
    assert [values[0], values[250], values[-1]] == pytest.approx([2, 3, 4], abs=0.1)
    assert {b for _, b in first} == {1, 5}


def test_the_shipped_orders_are_all_5040():
    rig = load_rig("sweeps/orders")
    orders = {tuple(order) for (order,) in make_plan(rig, rig.sweep).cases}
    assert len(orders) == 5040
    assert {tuple(sorted(order)) for order in orders} == {tuple(range(7))}


def test_an_order_moves_the_cars_and_the_short_cut_agrees():
    rig = load_rig("sweeps/orders", {"cars.1.start_gap": 50.0})
    order = [6, 2, 0, 5, 1, 4, 3]
    slow = override(rig, {"order": order})
    assert slow.leader.max_decel == 11.57
    assert [car.plant.max_accel for car in slow.platoon] == [3.67, 4.88, 3.58, 7.66, 4.47, 4.40]
    assert [car.start_gap for car in slow.platoon[:2]] == [50.0, None]
    fast = RigMaker(Job(rig.source, rig.tables, ("order",), "model")).rig((order,))
    assert (fast.platoon, fast.leader, fast.tables) == (slow.platoon, slow.leader, slow.tables)
    with pytest.raises(HilError, match="each of 0 to 6 once"):
        override(rig, {"order": [1, 1, 2, 3, 4, 5, 6]})


@pytest.mark.parametrize(
    ("axes", "more", "message"),
    [
        ([], {}, "nothing to vary"),
        (["controller.gap"], {}, "KEY=A,B,C"),
        (["controller.gap=1:2"], {}, "--draws"),
        (["controller.gap=1:nan:3"], {}, "gives no values"),
        (["a=1:2:2000", "b=1:2:2000"], {}, "1,000,000"),
        ([], {"orders": True}, "alike"),
        (["vehicle.mas=1000,2000"], {}, "did you mean 'mass'"),
        (["scenario.lead.kind=none"], {"level": "model"}, "--level frames"),
    ],
)
def test_a_slip_is_one_message(axes, more, message):
    with pytest.raises(HilError, match=message):
        Sweeper(load_rig("default"), Campaign(axes=parse_axes(axes), **more), [])
