"""Units as DBC files and table headers spell them, and their factors to SI."""

import math
import unicodedata

_GRAVITY = 9.80665
_DEGREE = math.pi / 180
_POUND_FORCE = 0.45359237 * _GRAVITY

# What each quantity is measured in inside the bridge.
SI_UNITS: dict[str | None, str] = {
    None: "",
    "accel": "m/s²",
    "angle": "rad",
    "angular_speed": "rad/s",
    "current": "A",
    "force": "N",
    "length": "m",
    "ratio": "0 to 1",
    "speed": "m/s",
    "torque": "N·m",
}

# Spellings are separated by commas; messages offer the first of each entry. The clipped names
# are Volkswagen's, which it writes after "Unit_".
_UNITS: dict[str, dict[str, float]] = {
    "length": {
        "m, meter, meters, metre, metres": 1.0,
        "dm": 0.1,
        "cm, centimeter": 0.01,
        "mm, millimeter": 0.001,
        "km, kilometer": 1000.0,
        "ft, foot, feet": 0.3048,
        "in, inch": 0.0254,
        "mi, mile, miles": 1609.344,
    },
    "speed": {
        "m/s, mps, m/sec, ms-1, meter/secon, meters/second, metres/second, meter/second": 1.0,
        "km/h, kph, kmph, kmh, km/hr, kmh-1, kilometer/hour, kilometers/hour, "
        "km/hour, kilometre/hour, kilometres/hour, km/std": 1 / 3.6,
        "mph, mi/h, mi/hr, miles/h, mile/hour, miles/hour": 0.44704,
        "knots, knot, kt, kts": 1852 / 3600,
        "cm/s": 0.01,
        "mm/s": 0.001,
        "ft/s": 0.3048,
    },
    "accel": {
        "m/s^2, m/s/s, m/ss, mps2, mpss, m/sec2, ms-2, meter/seconsquar": 1.0,
        "g, forceofgravi": _GRAVITY,
        "mg": _GRAVITY / 1000,
        "%g, percentofforceofgravi": _GRAVITY / 100,
        "cm/s^2": 0.01,
        "mm/s^2": 0.001,
        "ft/s^2": 0.3048,
        "km/h/s, kph/s": 1 / 3.6,
        "mph/s": 0.44704,
    },
    "angle": {
        "rad, radian, radians": 1.0,
        "deg, °, degree, degrees, degreofarc": _DEGREE,
        "mrad": 0.001,
    },
    "angular_speed": {
        "rad/s, rad/sec, radians/s, radps": 1.0,
        "rpm, 1/min, /min, min-1, r/min, rev/min, u/min, tr/min, minutinver": math.tau / 60,
        "deg/s, °/s, deg/sec, °/sec, degrees/s, dps, degreofarc/secon": _DEGREE,
        "rev/s, rps": math.tau,
    },
    "torque": {
        "Nm, n-m, newtometer, newtonmeter, newtonmetre": 1.0,
        "kNm": 1000.0,
        "cNm, centinewtometer": 0.01,
        "lb-ft, lbft, lbf-ft, lbfft, ft-lb, ftlb, ft-lbf, ftlbf, ft-lbs": _POUND_FORCE * 0.3048,
    },
    "force": {"N, newto, newton, newtons": 1.0, "kN, kilonewto": 1000.0, "lbf": _POUND_FORCE},
    "current": {"A, amp, amps, amper, ampere, amperes": 1.0, "mA, milliamper": 0.001},
    "time": {
        "s, sec, secs, secon, second, seconds": 1.0,
        "ms, msec, millisecon, millisecond, milliseconds": 1e-3,
        "us, µs, usec, microsecon, microseconds": 1e-6,
        "ns, nanoseconds": 1e-9,
        "min, minut, minute, minutes": 60.0,
        "h, hr, hour, hours": 3600.0,
    },
    "ratio": {
        "%, percent, pct, %-pedal, %-torque": 0.01,
        "‰, permille": 0.001,
        "fraction, ratio, 1": 1.0,
    },
}
_NO_UNIT = {"", "-", "none", "n/a", "na"}
_PLAIN = str.maketrans("º˚−", "°°-", " \t\xa0^*·⋅._()[]")


def _fold(unit: str) -> str:
    """One form for all the ways to write a unit."""
    for code_page in ("cp1252", "cp1252", "latin-1"):  # UTF-8 misread, perhaps twice over
        try:
            unit = unit.encode(code_page).decode("utf-8")
        except UnicodeError:
            continue
    unit = unicodedata.normalize("NFKC", unit.translate(_PLAIN)).translate(_PLAIN).casefold()
    unit = unit.removeprefix("unit").replace("m/s\ufffd", "m/s2")  # a "²" lost in transcoding
    return unit[:2] + unit[2:].replace("pers", "/s").replace("perh", "/h")


_KNOWN = {
    _fold(spelling): (quantity, multiplier)
    for quantity, units in _UNITS.items()
    for spellings, multiplier in units.items()
    for spelling in spellings.split(",")
}


def quantity_of(unit: str) -> str | None:
    """What `unit` measures, or None if it is empty or unknown."""
    known = _KNOWN.get(_fold(unit))
    return known[0] if known else None


def factor(unit: str, quantity: str) -> float:
    """The multiplier from `unit` to the SI unit of `quantity`. An empty unit is taken as SI."""
    if quantity not in _UNITS:
        raise ValueError(f"unknown quantity '{quantity}'; choose from {', '.join(_UNITS)}")
    folded = _fold(unit)
    if folded in _NO_UNIT:
        return 1.0
    measures, multiplier = _KNOWN.get(folded, ("", 0.0))
    if measures == quantity:
        return multiplier
    actual = f" but of {measures}" if measures else ""
    choices = ", ".join(spellings.split(",")[0] for spellings in _UNITS[quantity])
    kind = f"{quantity}{actual}".replace("_", " ")
    raise ValueError(f"'{unit}' is not a unit of {kind}; use one of {choices}")
