"""What the words in a file's header say about units, time and rate."""

import math
import re
import unicodedata

from drivers.units import base_unit, canonical, conversion

NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # East Asian full-width forms of ASCII

_MAX_CHARACTERS = 300
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")
_SUFFIXED = re.compile(r".+?(?:_|\s+in\s+|\s*/\s*|,\s*|\s+)(?P<unit>rad[_/]s|[^\s_/]+)")
_TIME_WORDS = r"time|times|timestamps?|datetime|zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간"
_QUALIFIERS = r"(?:elapsed|relative|rel|absolute|abs|sample|date|utc|local|unix|epoch)?"
_TIME = re.compile(rf"{_QUALIFIERS}(?:{_TIME_WORDS}){_QUALIFIERS}\d*")
_TIME_IN = re.compile(
    rf"(?:.*(?:{_TIME_WORDS})|elapsed|t|)(?:in)??(?P<unit>[mnuμ]s|[mu]?secs?|millis|micros|(?:milli|micro)?seconds?)"
)
_MAYBE_TIME = re.compile(rf"t\d*|ts|tt|x|xaxis|tout|tvec|elapsed|secs?|seconds?|millis|micros|ms|.*(?:{_TIME_WORDS}).*")
_INDEX = re.compile(
    r"n|i|k|x|no|nr|id|idx|index|row|record|seq|sequence|unnamed0|(?:sample|scan|point)s?(?:n.*|index)?"
)
_RATE = re.compile(
    r"fs|sr|rate|srate|(?:samp|sample|sampling|scan)(?:rate|freq|frequency)|(?:acquisition|data|logging)rate"
    r"|samplespersec(?:ond)?|abtast(?:rate|frequenz)|messrate"
)
_INTERVAL = re.compile(
    r"dt|delta[tx]|x?increment|tinc|xincr|hresolution|(?:sample|sampling|time|scan|logging)(?:interval|period|step)"
    r"|sampletime|abtastintervall"
)
_PER_SECOND = re.compile(
    r"(?P<prefix>[kKMG]?) ?(?:(?:Sa?|[Ss]amples?|1)(?:/| per )s(?:ec|econd)?|[Ss][Pp][Ss])|(?P<bare>[kM])"
)
_TEMPERATURE_SCALE = re.compile(r"°|º|\bdeg(?:rees?)?[\W_]|kelv|fahr|rankine|celsius", re.IGNORECASE)
_LOOSE_TEMPERATURE = re.compile(r".+?[\s_](?P<unit>(?:°|deg(?:rees?)?|grad)[\s_.]*\w+)", re.IGNORECASE)


def tidy(label: str) -> str:
    """Make a name that can be typed: composed accents, plain spaces and no control characters."""
    spaced = re.sub(r"\s", " ", unicodedata.normalize("NFC", label[:_MAX_CHARACTERS]))
    return "".join(c for c in spaced if unicodedata.category(c) != "Cc" and c != "\ufeff").strip()


def split_unit(label: str) -> tuple[str, str]:
    """Part "Current (mA)" or "ia/mA" into name and unit. "speed_rpm" keeps its name; "Force (left)" has no unit."""
    if found := _BRACKETED.fullmatch(tidy(label).translate(NARROW)):
        name, unit = found["name"], (found["square"] or found["round"] or "").strip()
        if is_time(name):  # whatever follows a time is its unit, or it would be taken as seconds
            return name, unit.lower()
        is_phase = unit == "C" and not key_of(name).startswith("t")
        is_unit = base_unit(unit) or "/" in unit or (found["square"] and not unit.isdigit())
        is_unit = is_unit or _TEMPERATURE_SCALE.search(unit)  # an unknown one must not pass for °C
        return (name or label, unit) if is_unit and not is_phase else (label, "")
    if parts := _split_at_slash(tidy(label)):
        return parts
    if not is_time(label) and (found := _TIME_IN.fullmatch(key_of(label))):
        return label, found["unit"]
    if (found := _LOOSE_TEMPERATURE.fullmatch(label[:_MAX_CHARACTERS])) and base_unit(found["unit"]) == "°C":
        return label, found["unit"]
    if found := _SUFFIXED.fullmatch(label[:_MAX_CHARACTERS]):
        unit = canonical(found["unit"].replace("_", "/"))
        if base_unit(unit) == "s":
            stem = label[: found.start("unit")]
            return label, unit if is_time(stem) or (unit == "s" and is_time(stem, loosely=True)) else ""
        # A single letter is as likely to be a phase, and "Va" or "ma" a symbol.
        if base_unit(unit) and len(unit) > 1 and unit not in ("VA", "var") and found["unit"] not in ("ma", "pa"):
            return label, unit
    return label, ""


def _split_at_slash(label: str) -> tuple[str, str] | None:
    name, _, unit = (part.strip() for part in label.partition("/"))
    if (
        not name or base_unit(unit) in (None, "s") or unit in ("C", "a", "v", "w")
    ):  # "flow/min" is a rate, "I/a" a phase
        return None
    word = re.split(r"[\s_]", name)[-1]
    return None if len(word) > 1 and base_unit(word) else (name, unit)  # in "strain mV/V" the slash is the unit's own


def is_time(name: str, *, loosely: bool = False) -> bool:
    """Say whether a name means time or, loosely, whether it can: "T" may as well be a torque."""
    return bool((_MAYBE_TIME if loosely else _TIME).fullmatch(key_of(name)))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(key_of(name)))


def declared_rate_hz(label: str, value: float, unit: str = "") -> float | None:
    """Give the rate that an entry such as "Sample interval (ms)" = 0.2 declares, if it declares one."""
    name, label_unit = split_unit(label.strip(" =:#%"))
    if not label_unit and (found := _BRACKETED.fullmatch(name)):  # an unknown unit must not pass for Hz
        name, label_unit = found["name"], found["square"] or found["round"] or ""
    unit = rate_unit(unit.strip("[]()") or label_unit)
    key = key_of(name)
    keys = (key, key.removesuffix(key_of(label_unit)))
    if not (math.isfinite(value) and value > 0):
        return None
    if any(map(_RATE.fullmatch, keys)) and (to_hz := conversion(unit or "Hz", "Hz")):
        return value * to_hz.scale
    if suffix := re.fullmatch(r"(.+)_([mun]?s)", name):
        keys, unit = (key_of(suffix[1]), key), unit or suffix[2]
    if any(map(_INTERVAL.fullmatch, keys)) and (to_s := conversion(unit or "s", "s")):
        return rate_of(value * to_s.scale)
    return None


def declares_rate(label: str) -> bool:
    """Say whether a label is that of a sample rate or a sample interval, in whatever unit."""
    return any(declared_rate_hz(label[:_MAX_CHARACTERS], 1.0, unit) for unit in ("Hz", "s"))


def rate_unit(unit: str) -> str:
    """Spell "kS/s" and its like in hertz."""
    found = _PER_SECOND.fullmatch(unit)
    return f"{found['prefix'] or found['bare'] or ''}Hz".replace("K", "k") if found else unit


def rate_of(interval_s: float) -> float:
    """Invert an interval without the noise in the last digits."""
    return float(f"{1 / interval_s:.12g}")


def key_of(name: str) -> str:
    """Keep the letters and digits, less any numbering in front."""
    return re.sub(r"[\W_]", "", name.casefold()).lstrip("0123456789")
