import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from hil.core.units import factor, quantity_of
from hil.formats.dbc import load_dbc

RPM = 2 * math.pi / constants.minute
SPELLINGS = [
    ("speed", constants.kmh, ["km/h", "KPH", "kmph", "Km/Hr", "Unit_KiloMeterPerHour", "[km/h]"]),
    ("speed", constants.mph, ["mph", "MPH", "miles per hour"]),
    ("speed", 1, ["m/s", " m / s ", "Unit_MeterPerSecon", "m·s⁻¹", "meters per second"]),
    ("accel", 1, ["m/s^2", "m/s2", "m/s²", "m/sÂ²", "m/sÃ‚Â²", "m/s\ufffd", "m/sï¿½", "m/s/s"]),
    ("accel", 1, ["Unit_MeterPerSeconSquar", "m/s**2"]),
    ("accel", constants.g, ["g", "G", "Unit_ForceOfGravi"]),
    ("accel", constants.g / 100, ["Unit_PerCentOfForceOfGravi"]),
    ("angle", constants.degree, ["deg", "°", "Â°", "º", "degrees", "Unit_DegreOfArc"]),
    ("angular_speed", RPM, ["rpm", "RPM", "1/min", "min^-1", "Unit_MinutInver"]),
    ("angular_speed", constants.degree, ["deg/s", "°/s", "Unit_DegreOfArcPerSecon"]),
    ("angular_speed", 2 * math.pi, ["rev/s"]),
    ("torque", 1, ["Nm", "N·m", "NÂ·m", "N-m", "N.m", "N m", "Unit_NewtoMeter"]),
    ("torque", constants.lbf * constants.foot, ["lb-ft", "ft·lbf"]),
    ("force", 1000, ["kN", "Unit_KiloNewto"]),
    ("current", 1, ["A", "amps", "Unit_Amper"]),
    ("length", constants.foot, ["ft"]),
    ("length", 0.001, ["mm", "Unit_MilliMeter"]),
    ("time", 0.001, ["ms", "Unit_MilliSecon"]),
    ("time", 1e-6, ["us", "µs", "μs"]),
    ("ratio", 0.01, ["%", "%-pedal", "%-Torque", "Unit_PerCent"]),
]


@pytest.mark.parametrize(("quantity", "expected", "spellings"), SPELLINGS)
def test_spellings_give_the_physical_constant(quantity, expected, spellings):
    for unit in spellings:
        assert factor(unit, quantity) == pytest.approx(expected, rel=1e-12), unit
        assert quantity_of(unit) == quantity


def test_no_unit_is_si():
    assert factor("", "speed") == 1.0
    assert quantity_of("") is None


@pytest.mark.parametrize(
    "unit", ["deg_C", "Unit_DegreCelsi", "m/s^3", "Unit_MeterPerCubicSecon", "1/m", "kPa", "Hz"]
)
def test_a_lookalike_is_not_taken_for_a_known_unit(unit):
    assert quantity_of(unit) is None


def test_a_wrong_unit_is_refused_with_those_that_would_do():
    with pytest.raises(ValueError, match=r"'rpm' .* but of angular speed; .*m/s, km/h, mph"):
        factor("rpm", "speed")


@pytest.mark.filterwarnings("ignore::hil.core.errors.HilWarning")
def test_every_speed_and_acceleration_unit_in_real_dbcs_is_known(data):
    units = {
        signal.unit
        for path in data.glob("dbc/*/*.dbc")
        for message in load_dbc(path).messages.values()
        for signal in message.signals
        if any(part in (signal.unit or "").lower() for part in ("m/", "ph", "meterper"))
    }
    unknown = {unit for unit in units if quantity_of(unit) not in ("speed", "accel")}
    assert unknown == {"m/s^3", "Unit_MeterPerCubicSecon", "Unit_NewtoMeterPerSecon"}


@given(st.text(max_size=12))
def test_any_text_converts_only_to_its_own_quantity(unit):
    try:
        multiplier = factor(unit, "speed")
    except ValueError:
        assert quantity_of(unit) != "speed"
    else:
        assert quantity_of(unit) == "speed" or multiplier == 1.0
