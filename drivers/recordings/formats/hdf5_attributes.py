"""What an HDF5 array's attributes say of its numbers. The names of the CF conventions are understood."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from drivers.recordings import labels
from drivers.recordings.columns import Opening
from drivers.recordings.formats.tree import Described
from drivers.recordings.text.stamps import moment_of

_OTHER_SCALE = re.compile(r".*(?:scal(?:e|ing)|gain|slope|factor|sensitivity|calib|conversion|lsb).*|y?offset|yinc")


@dataclass(frozen=True)
class _Scaled:
    dataset: Any
    scale: float
    offset: float
    missing: list[float]
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.shape)

    def __getitem__(self, where: Any) -> Any:
        counts = self.dataset[where]
        return np.where(
            np.isin(counts, self.missing), np.nan, np.asarray(counts, np.float64) * self.scale + self.offset
        )


def described(dataset: Any, opening: Opening) -> Any:
    numbers, texts = attributes_of(dataset)
    if not (numbers or texts) or dataset.dtype.kind not in "iuf":
        return dataset
    unit, start = _unit_and_start(texts.get("units") or texts.get("unit") or "")
    scale, offset = numbers.pop("scale_factor", [1.0]), numbers.pop("add_offset", [0.0])
    missing = numbers.pop("_fillvalue", []) + numbers.pop("missing_value", [])
    unknown = [
        k for k, v in numbers.items() if _OTHER_SCALE.fullmatch(labels.key_of(k)) and v != [float("offset" not in k)]
    ]
    unknown += [key for key in ("scale_factor", "add_offset") if key in texts]
    if len(scale) != 1 or len(offset) != 1:
        unknown, scale, offset = ["scale_factor"], [1.0], [0.0]
    if unknown:
        is_raw = dataset.dtype.kind != "f" and scale == [1.0]
        unit = "counts" if is_raw else unit
        advice = "its numbers are raw counts, which need a `scale`" if is_raw else "it is not applied"
        opening.warn(f"the attribute '{unknown[0]}' of '{dataset.name.lstrip('/')}' is not understood, so {advice}")
    is_plain = (scale, offset, missing) == ([1.0], [0.0], [])
    if dataset.size == 1:
        return Described(np.asarray(dataset[()]) * scale[0] + offset[0], unit)
    rates = {rate_hz for key, values in numbers.items() if (rate_hz := labels.declared_rate_hz(key, values[0]))}
    array = dataset if is_plain else _Scaled(dataset, scale[0], offset[0], missing)
    return Described(array, unit, rates.pop() if len(rates) == 1 else None, start)


def attributes_of(node: Any) -> tuple[dict[str, list[float]], dict[str, str]]:
    """Give the short numeric attributes and the texts, by their names in lower case."""
    numbers, texts = {}, {}
    for name in node.attrs:
        stored = node.attrs.get_id(name)
        if name.startswith(("MATLAB_", "H5PATH")) or stored.shape is None or not 0 < np.prod(stored.shape) <= 2000:
            continue
        if stored.dtype.kind in "iuf":
            numbers[name.lower()] = [float(value) for value in np.ravel(node.attrs[name])]
        elif stored.dtype.kind in "SO" and isinstance(text := np.ravel(node.attrs[name])[0], bytes | str):
            texts[name.lower()] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return numbers, texts


def _unit_and_start(text: str) -> tuple[str, datetime | None]:
    """Part "seconds since 2024-03-14 10:15"."""
    unit, _, since = text.partition(" since ")
    return unit.strip(), moment_of(since.strip(), None) if since else None
