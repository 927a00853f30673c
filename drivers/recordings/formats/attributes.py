"""What the attributes of an HDF5 array or a Parquet column say of its numbers. The CF conventions are understood."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers.base import Samples
from drivers.recordings import labels
from drivers.recordings.columns import Opening, without_overloads
from drivers.units import base_unit

Attributes = Mapping[str, list[float] | list[str]]  # by their names in lower case

_OTHER_SCALE = re.compile(
    r"(?!fullscale|.*(?:powerfactor|date)).*(?:scal(?:e|ing)|gain|slope|factor|sensitivity"
    r"|calib|conversion|lsb|multipl|coeff).*"
    r"|.*per(?:count|bit)|y?offset|yinc|intercept"
)


@dataclass(frozen=True)
class Packing:
    """value = count × scale + offset, for the counts that are valid."""

    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()
    is_unsigned: bool = False  # although it is stored as signed
    gives_counts: bool = False  # because its scale is not understood

    def unpacked(self, stored: Any) -> Samples:
        stored = np.asarray(stored)
        counts = stored.view(stored.dtype.str.replace("i", "u")) if self.is_unsigned else stored
        is_gap = np.isin(stored, self.missing)
        return np.where(is_gap, np.nan, np.asarray(without_overloads(counts), np.float64) * self.scale + self.offset)


def packing_of(name: str, own: Attributes, around: Attributes, opening: Opening, *, is_whole: bool) -> Packing:
    """`around` are the attributes of what holds the array. A scale there casts doubt only on whole numbers."""
    numbers = {key: [v for v in values if isinstance(v, float)] for key, values in own.items()}
    scale, offset = (numbers.get(key, [usual]) for key, usual in (("scale_factor", 1.0), ("add_offset", 0.0)))
    packing = Packing(
        missing=(*numbers.get("_fillvalue", []), *numbers.get("missing_value", [])),
        is_unsigned=own.get("_unsigned") == ["true"],
    )
    others = {key: values for key, values in own.items() if key not in ("scale_factor", "add_offset")}
    is_time = labels.is_time(name.rpartition("/")[2]) or base_unit(units_of(own)[0].partition(" ")[0]) == "s"
    may_be_raw = is_whole and not is_time and "scale_factor" not in own
    unknown = _other_scales(others) + (_other_scales(around) if may_be_raw else [])
    if len(scale) == len(offset) == 1:
        packing = replace(packing, scale=scale[0], offset=offset[0])
    else:
        unknown.insert(0, "scale_factor")
    if unknown:
        packing = replace(packing, gives_counts=is_whole and packing.scale == 1)
        advice = "its numbers are raw counts, which need a `scale`" if packing.gives_counts else "it is not applied"
        opening.warn(f"the attribute '{unknown[0]}' of '{name}' is not understood, so {advice}")
    return packing


def units_of(attributes: Attributes) -> list[str]:
    """Give the unit, or one for each column of a matrix."""
    return [str(unit).strip() for unit in attributes.get("units") or attributes.get("unit") or [""]]


def rates_of(attributes: Attributes) -> dict[str, float]:
    """Give the rate that each attribute declares, if it does."""
    entries: dict[str, float | str] = {key: values[0] for key, values in attributes.items() if len(values) == 1}
    return {key: rate_hz for key in entries if (rate_hz := labels.rate_among(entries, key))}


def number_or_text(text: str) -> list[float] | list[str]:
    try:
        return [float(text)]
    except ValueError:
        return [text]


def names_scale(key: str) -> bool:
    return bool(_OTHER_SCALE.fullmatch(labels.key_of(key)))


def _other_scales(attributes: Attributes) -> list[str]:
    return [
        key
        for key, values in attributes.items()
        if names_scale(key)
        and isinstance(values[0], float)
        and values != [float("offset" not in key and "intercept" not in key)]
    ]
