"""What the words in a file's header say about units, time and rate."""

import math
import re
import unicodedata
from collections.abc import Mapping

from drivers.units import base_unit, canonical, conversion

NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # East Asian full-width forms of ASCII

_MAX_CHARACTERS = 300
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")
_SUFFIXED = re.compile(r".+?(?:_|\s+in\s+|\s*/\s*|,\s*|\s+)(?P<unit>rad[_/]s|[^\s_/]+)")
_IN_UNIT = re.compile(r"(?:.*\s)?in\s+(?P<unit>[sVAWNK])")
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
    r"|fr[ée]quenced[ée]chantillonnage|frecuenciademuestreo|采样(?:频?率)|サンプリング周波数"
)
_INTERVAL = re.compile(
    r"dt|delta[tx]|x?increment|tinc|xincr?|hresolution|(?:sample|sampling|time|scan|logging)(?:interval|period|step)"
    r"|sampletime|abtastintervall|xaxisdelta"
)
_INTERVAL_IF_TIMED = re.compile(r"intervall?|dx")  # with no unit of time, these could be anything
_PER_CHANNEL = re.compile(r"(?: per |/)ch(?:an|annel)?$")
_PER_SECOND = re.compile(
    r"(?P<prefix>[kKMG]?) ?(?:(?:[Ss]a?|[Ss]amples?|1|)(?:/| ?per )s(?:ec|econd)?|[Ss][Pp][Ss])|(?P<bare>[kM])"
)
_TEMPERATURE_SCALE = re.compile(r"°|º|\bdeg(?:rees?)?[\W_]|kelv|fah?ren|rankine|celsius", re.IGNORECASE)
_LOOSE_TEMPERATURE = re.compile(
    r"(?:[°º]|(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))(?:deg(?:rees?)?|grad))"
    r"[\s_.-]*[cfk](?:elsius|ahrenheit|elvin)?(?![a-z])"
    r"|fah?renheit|(?<=.)kelvin(?=\W*$)|[℃℉]",
    re.IGNORECASE,
)
_RATE_TEXT = re.compile(r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(\D*?)\s*")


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
        is_unit = base_unit(unit) or ("/" in unit and ":" not in unit) or (found["square"] and not unit.isdigit())
        is_unit = is_unit or _TEMPERATURE_SCALE.search(unit)  # an unknown one must not pass for °C
        return (name or label, unit) if is_unit and not is_phase else (label, _temperature_unit(label))
    if parts := _split_at_slash(tidy(label)):
        return parts
    if not is_time(label) and (found := _TIME_IN.fullmatch(key_of(label))):
        return label, found["unit"]
    if unit := _temperature_unit(label):
        return label, unit
    if found := _IN_UNIT.fullmatch(label[:_MAX_CHARACTERS]):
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


def _temperature_unit(label: str) -> str:
    """Find the scale wherever it stands, as in "Oil, °F (probe 2)" or "tempDegF"."""
    found = _LOOSE_TEMPERATURE.search(label[:_MAX_CHARACTERS])
    return found[0] if found and "/" not in label[found.end() :][:2] and base_unit(found[0]) == "°C" else ""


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
    keys: tuple[str, ...] = (key, *(key.removesuffix(word + key_of(label_unit)) for word in ("", "in")))
    if not (math.isfinite(value) and value > 0):
        return None
    if any(map(_RATE.fullmatch, keys)) and (to_hz := conversion(unit or "Hz", "Hz")):
        return value * to_hz.scale
    if suffix := re.fullmatch(r"(.+)_([mun]?s)", name):
        keys, unit = (key_of(suffix[1]), key), unit or suffix[2]
    # Loggers also give their "sample rate" as a time.
    patterns = (_INTERVAL, _INTERVAL_IF_TIMED, _RATE) if unit else (_INTERVAL,)
    if any(pattern.fullmatch(key) for pattern in patterns for key in keys) and (to_s := conversion(unit or "s", "s")):
        return rate_of(value * to_s.scale)
    return None


def rate_among(entries: Mapping[str, float | str], key: str, unit: str = "") -> float | None:
    """Give the rate that one of some named values declares. Its unit may be in its text, or in an entry of its own."""
    if isinstance(value := entries[key], str):
        if not (found := _RATE_TEXT.fullmatch(value[:_MAX_CHARACTERS])):
            return None
        value, unit = float(found[1]), found[2] or unit
    unit_keys = (key_of(key) + "unit", key_of(key) + "units")
    units = (text for other, text in entries.items() if isinstance(text, str) and key_of(other) in unit_keys)
    return declared_rate_hz(key, value, unit or next(units, ""))


def declares_rate(label: str) -> bool:
    """Say whether a label is that of a sample rate or a sample interval, in whatever unit."""
    return any(declared_rate_hz(label[:_MAX_CHARACTERS], 1.0, unit) for unit in ("Hz", "s"))


def rate_unit(unit: str) -> str:
    """Spell "kS/s" and its like in hertz."""
    unit = _PER_CHANNEL.sub("", unit.strip())
    found = _PER_SECOND.fullmatch(unit)
    return f"{found['prefix'] or found['bare'] or ''}Hz".replace("K", "k") if found else unit


def rate_of(interval_s: float) -> float:
    """Invert an interval without the noise in the last digits."""
    return float(f"{1 / interval_s:.12g}")


def key_of(name: str) -> str:
    """Keep the letters and digits, less any numbering in front."""
    return re.sub(r"[\W_]", "", name.casefold()).lstrip("0123456789")
