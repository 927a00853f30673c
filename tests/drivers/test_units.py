import math

import pytest

from drivers.units import canonical, conversion


@pytest.mark.parametrize(
    ("spelling", "unit"),
    {
        "Volts": "V",
        "RPM": "rpm",
        "min⁻¹": "rpm",
        "Amps": "A",
        "N·m": "Nm",
        "kN m": "kNm",
        "milliamps": "mA",
        "uV": "µV",
        "μs": "µs",
        "m/s²": "m/s^2",
        "deg C": "°C",
        "MV": "MV",
        "nm": "nm",
        "furlongs": "furlongs",
        "": "",
    }.items(),
)
def test_spellings(spelling, unit):
    assert canonical(spelling) == unit


@pytest.mark.parametrize(
    ("value", "old", "expected", "new"),
    [
        (1500, "mV", 1.5, "Volts"),
        (2 * math.pi, "rad/s", 60, "rpm"),
        (2, "kNm", 2000, "N·m"),
        (1, "g", 9.80665, "m/s²"),
        (212, "°F", 373.15, "K"),
        (7, "counts", 7, "counts"),
    ],
)
def test_conversions(value, old, expected, new):
    scale, offset = conversion(old, new)
    assert value * scale + offset == pytest.approx(expected)


@pytest.mark.parametrize(("old", "new"), [("V", "A"), ("Hz", "rpm"), ("nm", "Nm"), ("counts", "V"), ("counts", "")])
def test_different_quantities_do_not_convert(old, new):
    assert conversion(old, new) is None
