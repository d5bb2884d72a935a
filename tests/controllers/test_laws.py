"""Each law against a property that its paper derives."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

from hil_controllers import Peer, Signals, build, laws
from hil_controllers.steady import cruising


def law(name, **values):
    return build(laws()[name], values)


def request(controller, s):
    return controller.step(s, controller.start(s))


def test_sliding_makes_its_surface_decay_at_lam():
    sliding = law("sliding", q2=0.3, lam=1.7)
    leader = Peer(speed=20.4, accel=0.3, error=0.9, distance=3)
    s = Signals(speed=20.0, range=5.5, range_rate=-0.2, lead_accel=-0.6, peers=[leader])
    u = sliding.step(s, {"integral": 2.0})
    surface = 0.2 + 0.8 * 0.5 + 0.3 * 2.0 + 0.5 * -0.4 + 0.4 * 0.9
    rate = (u + 0.6) + 0.8 * 0.2 + 0.3 * 0.5 + 0.5 * (u - 0.3) + 0.4 * -0.4
    assert rate == pytest.approx(-1.7 * surface)


def test_aicc_with_a_safety_factor_makes_its_error_decay_at_lam():
    aicc = law("aicc", kappa=0.03)
    s = Signals(speed=20.0, range=30.0, range_rate=0.7)
    u, dt = request(aicc, s), 1e-6
    before = s.error + aicc.extra_gap(20.0)
    after = s.error - 0.7 * dt + aicc.extra_gap(20.0 + u * dt)
    assert (after - before) / dt == pytest.approx(-0.4 * before, rel=1e-4)


def test_vehicle_id_realises_its_transfer_function():
    q1, q3, q4 = 0.8, 0.5, 0.1
    controller = law("vehicle_id", q1=q1, q3=q3, q4=q4)
    s = Signals(dt=0.001, index=3, range=5.0)
    state, t = controller.start(s), np.arange(3000) * s.dt
    u = np.array([controller.step(s, state) for _ in t])
    top, bottom = np.poly1d([1 + q3, q1 + q4]), np.poly1d([1, q1])
    _, y = signal.step(((bottom**2 + top * bottom + top**2).c, (bottom**2).c), T=t)
    assert u == pytest.approx(-(q1 + q4 * y) / (1 + q3), abs=1e-4)


def test_groups_refer_to_the_right_cars():
    cars = range(1, 8)
    assert [law("mini_platoon").listens_to(i)[0] for i in cars] == [0, 0, 0, 3, 3, 3, 6]
    assert [law("mini_platoon_lead").listens_to(i)[0] for i in cars] == [0, 0, 0, 3, 3, 0, 6]
    assert list(law("hybrid").extra_gap_of(np.array(cars), 20.0)) == [0, 0, 20, 0, 0, 20, 0]


def test_shared_integral_is_equation_17():
    gains = {"D": 4.0, "stiffness": 1.5, "hardening": 0, "reference_speed": 0}
    controller = law("bidirectional", integral="shared", **gains)
    rng = np.random.default_rng(0)
    stretch, v, z = rng.normal(size=(3, 4))
    incidence = np.eye(4) - np.eye(4, k=-1)  # matrix 12
    damping = 4.0 * incidence.T @ incidence + (0.1 + 0.05) * np.eye(4)  # B + D + A_p
    springs = incidence.T @ (1.5 * stretch)
    rate = -incidence @ v
    s = Signals(
        last=np.arange(4) == 3,
        speed=v,
        range=6 + stretch,
        range_rate=rate,
        rear_range=np.r_[6 + stretch[1:], np.nan],
        rear_range_rate=np.r_[rate[1:], np.nan],
        lead_shared=(np.r_[0, -z[:-1]], 0),
        rear_shared=(np.r_[-z[1:], np.nan], 0),
    )
    u = controller.step(s, controller.start(s) | {"integral": -z})
    assert u == pytest.approx(-damping @ v + springs + 0.05 * springs - 0.05 * damping @ z)


def test_without_an_integral_the_first_of_ten_cars_balances_13_m_back():
    paper = law("bidirectional", integral="none", stiffness=1, spring="square")
    assert paper.pull(13.03) == pytest.approx(10 * 0.1 * 30, rel=1e-3)
    assert request(paper, cruising(paper, 1, 30.0)) == pytest.approx(-0.1 * 30)


def test_saturation_aware_starts_within_its_limit_only_with_shaping():
    error = -0.5 * np.array([1, 10, 25, 50])
    s = Signals(speed=20.0, peers=[Peer(speed=20.0, error=error)])
    shaped = law("saturation_aware", u_max=5)
    assert request(law("saturation_aware", shaping=False), s) == pytest.approx(-error)
    assert shaped.start(s)["p"] == pytest.approx([2.828, 0.894, 0.4, 0.2], abs=5e-4)
    assert request(shaped, s) == pytest.approx([4, 4, 2, 1])


@pytest.mark.parametrize(
    ("name", "values", "faster", "text"),
    [
        ("reference_only", {}, 0, "unsafe alone"),
        ("saturation_aware", {}, 2, "condition 21"),
        ("saturation_aware", {}, 6, "condition 22"),
        ("bidirectional", {"integral": "none"}, 0, "too long"),
        ("vehicle_id", {"q3": 0.5}, 0, "noise"),
    ],
)
def test_a_risky_choice_comes_with_a_caution(name, values, faster, text):
    controller = law(name, **values)
    s = cruising(controller, 9, 20.0)
    s.speed += faster
    assert text in " ".join(controller.cautions(s))


@pytest.mark.parametrize("name", sorted(set(laws()) - {"reference_only"}))
def test_defaults_need_no_caution(name):
    assert law(name).cautions(cruising(law(name), 9, 20.0)) == ()


def test_ploeg_can_brake_harder_but_not_wind_up_while_saturated():
    ploeg = law("ploeg")
    s = dataclasses.replace(cruising(ploeg, 1, 20.0), saturated=True)
    assert ploeg.step(dataclasses.replace(s, lead_accel=3.0), {"u": 1.0}) == 1.0
    assert ploeg.step(dataclasses.replace(s, lead_accel=-3.0), {"u": -1.0}) < -1.0


@pytest.mark.parametrize(
    "name", [name for name, cls in laws().items() if "arrays_agree" not in cls.exempt_from]
)
def test_parameters_may_be_arrays(name):
    first = law(name)
    floats = {key: x for key, x in vars(first).items() if type(x) is float}
    second = dataclasses.replace(first, **{key: 0.9 * x + 0.01 for key, x in floats.items()})
    both = dataclasses.replace(
        first, **{key: np.array([x, getattr(second, key)]) for key, x in floats.items()}
    )
    s = dataclasses.replace(cruising(first, 3, 20.0), range=7.0, range_rate=0.3, speed=20.2)

    def third_request(controller):
        state = controller.start(s)
        return [controller.step(s, state) for _ in range(3)][-1]

    expected = [third_request(first), third_request(second)]
    assert third_request(both) + np.zeros(2) == pytest.approx(expected)
