"""Units as instruments and people spell them, and the conversions between them."""

import math
import re
import unicodedata
from typing import NamedTuple


class Conversion(NamedTuple):
    """new = old × scale + offset"""

    scale: float = 1.0
    offset: float = 0.0


_PREFIXES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PREFIX_WORDS = {"nano": "n", "micro": "µ", "milli": "m", "kilo": "k", "mega": "M"}
_TAKE_PREFIXES = ("V", "A", "W", "VA", "var", "N", "Nm", "Pa", "Hz", "s", "m", "m/s", "m/s^2", "Ω", "rad")

# Each unit's base unit, and the way there.
_UNITS: dict[str, tuple[str, Conversion]] = {
    **{p + base: (base, Conversion(size)) for base in _TAKE_PREFIXES for p, size in _PREFIXES.items()},
    **{base: (base, Conversion()) for base in (*_TAKE_PREFIXES, "rpm", "°C", "%", "dB", "pu")},
    "rad/s": ("rpm", Conversion(30 / math.pi)),
    "rev/s": ("rpm", Conversion(60)),
    "°/s": ("rpm", Conversion(1 / 6)),
    "°": ("rad", Conversion(math.pi / 180)),
    "min": ("s", Conversion(60)),
    "h": ("s", Conversion(3600)),
    "d": ("s", Conversion(86_400)),
    "g": ("m/s^2", Conversion(9.80665)),
    "in/s": ("m/s", Conversion(0.0254)),
    "km/h": ("m/s", Conversion(1 / 3.6)),
    "bar": ("Pa", Conversion(1e5)),
    "mbar": ("Pa", Conversion(100)),
    "hPa": ("Pa", Conversion(100)),
    "C": ("°C", Conversion()),
    "K": ("°C", Conversion(1, -273.15)),
    "°F": ("°C", Conversion(5 / 9, -160 / 9)),
}

_WORDS = {
    "V": "v volt volts",
    "A": "a amp amps ampere amperes",
    "W": "w watt watts",
    "kV": "kv",
    "kW": "kw",
    "var": "var",
    "N": "newton newtons",
    "Nm": "newtonmeter newtonmeters newtonmetre newtonmetres",
    "Pa": "pa pascal pascals",
    "Hz": "hz hertz",
    "kHz": "khz",
    "s": "sec secs second seconds",
    "ms": "msec msecs millis",
    "µs": "usec usecs µsec micros",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "m": "meter meters metre metres",
    "m/s": "m/sec",
    "m/s^2": "m/s2 m/s/s m/sec^2",
    "Ω": "ohm ohms",
    "rad": "rad radian radians",
    "rad/s": "rad/s rad/sec rads/s radians/s",
    "rpm": "rpm r/min rev/min 1/min u/min tr/min min^-1 min-1",
    "rev/s": "rps r/s",
    "°": "deg degree degrees",
    "°/s": "deg/s",
    "%": "percent",
    "pu": "pu",
}
# Case is ignored only for these: "mV" is not "MV", nor "nm" "Nm".
_SPELLINGS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_SPELLINGS |= {
    prefix + word: symbol + unit
    for prefix, symbol in _PREFIX_WORDS.items()
    for word, unit in _SPELLINGS.items()
    if unit in _TAKE_PREFIXES
}
_SYMBOLS = {"mv": "mV", "ma": "mA", "Mhz": "MHz"} | {"u" + base: "µ" + base for base in _TAKE_PREFIXES}
# A wrong code page leaves "Â°", "?" or the replacement character for the degree sign, and NFKC a ring for "˚".
_DEGREES = r"(?:Â?°|[\u030a\ufffd?'^]|(?-i:o(?=[CFK]))|deg(?:ree)?s?|gra?d)[-_]?"
_TEMPERATURE = re.compile(
    rf"{_DEGREES}(?P<letter>[cfk])|(?:{_DEGREES})?(?P<word>celsius|centigrade|fah?renheit|kelvins?|[cfk](?=°|deg))(?:°|deg(?:rees?)?)?",
    re.IGNORECASE,
)
_TIDY = str.maketrans({"μ": "µ", "−": "-"} | dict.fromkeys(" ·⋅*."))


def canonical(unit: str) -> str:
    """Give the usual spelling of a unit. An unknown one is unchanged."""
    tidy = unicodedata.normalize("NFKC", unit.replace("º", "°")).translate(_TIDY).replace("N-m", "Nm")
    if tidy in _UNITS:
        return tidy
    if found := _TEMPERATURE.fullmatch(tidy):
        return {"c": "°C", "f": "°F", "k": "K"}[(found["letter"] or found["word"])[0].lower()]
    return _SYMBOLS.get(tidy) or _SPELLINGS.get(tidy.lower(), unit)


def base_unit(unit: str) -> str | None:
    """Give the unit that stands for this one's quantity, such as "V" for "mV", or None for an unknown one."""
    known = _UNITS.get(canonical(unit))
    return known[0] if known else None


def conversion(old: str, new: str) -> Conversion | None:
    """Give the way from one unit to another, or None if they are not known to measure the same thing."""
    old, new = canonical(old), canonical(new)
    if old == new:
        return Conversion()
    if base_unit(old) is None or base_unit(old) != base_unit(new):
        return None
    there, back = _UNITS[old][1], _UNITS[new][1]
    return Conversion(there.scale / back.scale, (there.offset - back.offset) / back.scale)
