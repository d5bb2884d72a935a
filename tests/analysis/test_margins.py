"""Margins and the IQC test, against closed forms and Varada's gains."""

import math
from dataclasses import replace

import pytest

from hil import analysis
from hil.analysis import Conditions, string_stability
from hil.core.errors import HilError
from hil_controllers import build, laws


def law(name, **values):
    return build(laws()[name], values)


VARADA = law("acc", kd=0.4083, kv=0.7817, headway=1.9)


@pytest.mark.parametrize("headway", [0.6, 1.0])
def test_aicc_tolerates_a_lag_of_half_its_headway(headway):
    lag = analysis.largest_lag(law("aicc", headway=headway), Conditions(), "hinf")
    assert lag == pytest.approx(headway / 2, abs=1e-3)


def test_smallest_headway():
    assert analysis.smallest_headway(law("acc"), Conditions(), "hinf") == pytest.approx(0.814, 1e-3)
    found = analysis.smallest_headway(law("aicc"), Conditions(lag=0.3), "hinf")
    assert found == pytest.approx(0.6, abs=1e-3)
    assert analysis.smallest_headway(law("ploeg"), Conditions(lag=0.1), "hinf") == 0
    with pytest.raises(HilError, match="no time headway"):
        analysis.smallest_headway(law("sliding"), Conditions())


def test_each_margin_is_where_the_verdict_turns():
    sliding, c = law("sliding"), Conditions(lag=0.1, delay=0.02)
    low, high = analysis.mass_ratio_range(sliding, c)
    for key, limit, outward in [
        ("lag", analysis.largest_lag(sliding, c), 0.002),
        ("delay", analysis.largest_delay(sliding, c), 0.002),
        ("mass_ratio", low, -0.002),
        ("mass_ratio", high, 0.002),
    ]:
        assert string_stability(sliding, replace(c, **{key: limit - outward})).verdict == "stable"
        assert string_stability(sliding, replace(c, **{key: limit + outward})).verdict == "unstable"


def test_no_margin_exists_for_a_law_that_is_always_string_unstable():
    assert analysis.largest_lag(law("autonomous"), Conditions(lag=0.1)) is None
    assert analysis.mass_ratio_range(law("autonomous"), Conditions(lag=0.1)) is None
    assert analysis.mass_ratio_range(law("autonomous"), Conditions(), "car") == (0, math.inf)


def test_reference_iqc_figures():
    assert analysis.iqc_figure(VARADA, Conditions(), 0.4, 0.15) == pytest.approx(0.571, abs=5e-4)
    assert analysis.largest_varying_delay(VARADA, Conditions(), 0.15) == pytest.approx(
        0.80, abs=5e-3
    )
    assert analysis.largest_delay(VARADA, Conditions(), "car") == pytest.approx(0.891, abs=5e-4)


def test_iqc_certifies_nothing_for_an_unstable_car():
    assert analysis.largest_varying_delay(VARADA, Conditions(lag=5), 0.15) is None


@pytest.mark.parametrize(("bound", "rate"), [(-0.1, 0.1), (0.4, 1.0), (math.nan, 0.1)])
def test_iqc_refuses_impossible_delays(bound, rate):
    with pytest.raises(HilError, match="delay"):
        analysis.iqc_figure(VARADA, Conditions(), bound, rate)
