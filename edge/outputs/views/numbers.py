"""Numbers as JSON can hold them, with no more digits than a chart can show."""

import math
from collections.abc import Iterable


def short(value: float | None, digits: int = 5) -> float | None:
    return float(f"{value:.{digits}g}") if value is not None and math.isfinite(value) else None


def listed(values: Iterable[float | None], digits: int = 5) -> list[float | None]:
    return [short(value, digits) for value in values]
