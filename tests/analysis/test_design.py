"""Designs and lane capacity, against the papers and python-control."""

import control
import numpy as np
import pytest
from scipy.linalg import circulant

from hil import analysis
from hil.analysis import Conditions
from hil.analysis.design import lqr
from hil.core.errors import HilError
from hil_controllers import build, laws


def acc(values):
    return build(laws()["acc"], values)


def test_lqr_gives_varadas_gains():
    assert analysis.lqr_gains(5) == pytest.approx({"kd": 0.447214, "kv": 1.04615}, abs=5e-6)
    gains, _, _ = control.lqr([[0, 1], [0, 0]], [[0], [1]], np.diag([3, 0.5]), 2)
    assert list(analysis.lqr_gains(2, 3, 0.5).values()) == pytest.approx(gains[0])


@pytest.mark.parametrize(("delay", "kv"), [(0.1, 2.658), (0.2, 1.502), (0.3, 1.117), (0.4, 0.924)])
def test_varadas_table_6_follows_from_the_misprinted_matrices(delay, kv):
    a = [[0, 1, 0], [0, 0, delay], [0, 0, -delay / 2]]
    assert lqr(a, [0, -1, 1], np.eye(3), 300)[1] == pytest.approx(kv, abs=1e-3)


@pytest.mark.parametrize(
    ("delay", "kv"), [(0.1, 1.0909), (0.2, 1.1356), (0.3, 1.1803), (0.4, 1.2250)]
)
def test_lqr_with_a_pade_delay(delay, kv):
    gains = analysis.pade_gains(delay)
    assert (gains["kd"], gains["kv"]) == pytest.approx((0.4472, kv), abs=1e-4)


def test_the_pade_state_of_acc_restores_the_poles_of_the_undelayed_design():
    law = acc(analysis.pade_gains(0.3) | {"headway": 0})
    plain = acc(analysis.lqr_gains() | {"headway": 0})
    omega = np.geomspace(0.1, 1.5, 20)
    x, c = 1j * omega, Conditions(delay=0.3)

    def sensitivity(controller):
        return abs(1 - analysis.frequency_response(controller, c, omega)[0])

    ideal = abs(x * x / (x * x + 1.04615 * x + 0.447214))
    lead = abs((x + 2 / 0.3 + law.pade_gain) / (x + 2 / 0.3))
    assert sensitivity(law) == pytest.approx(ideal * lead, rel=0.01)
    assert sensitivity(law).max() < sensitivity(plain).max()


def test_iqc_gains_pass_the_test_and_do_not_amplify():
    law = acc(analysis.iqc_gains(Conditions(lag=0.1), headway=1.9, bound=0.4, rate=0.15))
    assert analysis.iqc_figure(law, Conditions(lag=0.1), 0.4, 0.15) <= 0.9
    assert analysis.string_stability(law, Conditions(lag=0.1, delay=0.4)).hinf_norm < 1.001
    with pytest.raises(HilError, match="no gains pass"):
        analysis.iqc_gains(Conditions(), headway=1.0, bound=60, rate=0.9)


def test_saturation_free_rates_of_jovanovics_platoon():
    law = build(laws()["saturation_aware"], {"v_max": 5, "u_max": 5, "rho": 1, "sigma": 0.8})
    rates = analysis.saturation_free_rates(law, [-0.5] * 50 + [0] * 50)
    assert rates[[0, 9, 24, 49, 99]] == pytest.approx([2.828, 0.894, 0.4, 0.2, 0.2], abs=5e-4)
    assert analysis.saturation_free_rates(law, [0.0]) == [1.0]
    (p,) = analysis.saturation_free_rates(law, [-3.0], [1.0])
    assert 3 * p**2 + 2 * p == pytest.approx(4.0)


def test_ring_effort_is_that_of_the_full_lqr():
    n, xi = 6, np.random.default_rng(0).normal(size=6)
    zero, one = np.zeros((n, n)), np.eye(n)
    q = np.block([[circulant([3, -1, 0, 0, 0, -1]), zero], [zero, one]])
    r = circulant([2, 0.5, 0, 0, 0, 0.5])
    gains, _, _ = control.lqr(np.block([[zero, one], [zero, zero]]), np.vstack([zero, one]), q, r)
    expected = ((gains[:, :n] @ xi) ** 2).sum()
    assert analysis.ring_effort(xi, [3, -1], [2, 0.5]) == pytest.approx(expected)


def test_ring_effort_grows_with_the_cube_of_the_number_of_cars():
    assert analysis.ring_effort(0.5 * np.arange(100)) == pytest.approx(0.25 * 100 * 99 * 199 / 6)
    with pytest.raises(HilError, match="positive definite"):
        analysis.ring_effort(np.ones(4), q=[2, -1])


def test_lane_capacity():
    assert analysis.lane_capacity(30, 10, 5, 1) == pytest.approx(6330, abs=0.5)
    assert analysis.lane_capacity(30, 10, 5, 1, 0.2) == pytest.approx(4397, abs=0.5)
    assert 2880 * 30 / analysis.lane_capacity(30, 1, 5, 0) - 5 == pytest.approx(76.5)


def test_impossible_values_are_refused():
    with pytest.raises(HilError, match="r is 0"):
        analysis.lqr_gains(0)
    with pytest.raises(HilError, match="delay is 0"):
        analysis.pade_gains(0)
    with pytest.raises(HilError, match="at least one car"):
        analysis.lane_capacity(30, 0, 5, 1)
