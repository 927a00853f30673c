"""One indicator across the fleet. Only like is compared with like, and the odd ones out are marked."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from edge.config.alarms import UNITS_WITHOUT_A_FLOOR
from edge.farm.fleet import Fleet
from edge.farm.levels import Level

LEAST_NODES = 4
MAD_TO_SIGMA = 1.4826
# Identical machines have next to no spread, so an outlier must also differ by enough to matter.
LEAST_RATIO = math.sqrt(2)
LEAST_DIFFERENCES = {"dB": 3.0, "°C": 5.0}


class _Group(NamedTuple):
    low: float | None
    high: float | None
    bin_by: str | None
    unit: str
    kind: str | None
    simulated: bool


def compare(fleet: Fleet, indicator: str, site: str | None = None) -> list[dict[str, Any]]:
    """Group the online nodes by bin, unit and kind of pipeline. Give the groups with the most nodes first."""
    pipeline = indicator.partition(".")[0]
    described = {(node.site, node.name): node.description for node in fleet.online() if site in (None, node.site)}
    # An older node does not say what its bins are of, so it is taken to do as most do.
    signals = Counter(filter(None, (found.plans.get(pipeline, {}).get("bin_by") for found in described.values())))
    usual = max(signals, key=signals.__getitem__, default=None)
    groups = defaultdict(list)
    for level in fleet.levels.of(indicator):
        if found := described.get(level.node):
            plan, unit = found.plans.get(pipeline, {}), found.units.get(indicator, "")
            bin_by = None if level.edges == (None, None) else plan.get("bin_by") or usual
            groups[_Group(*level.edges, bin_by, unit, plan.get("kind"), found.is_simulated)].append(level)
    ordered = sorted(groups, key=lambda group: (-len(groups[group]), group.low or 0.0))
    return [group._asdict() | _judged(groups[group], group.unit) for group in ordered]


def usual_range(values: Sequence[float], unit: str) -> tuple[float, float] | None:
    """Give the range outside which a value is an outlier, or None if there are too few to tell.

    It rests on the median and the median absolute deviation, so faulty machines cannot widen it while they are a
    minority. Sizes, such as amplitudes, scatter by a factor and are judged by their logarithms.
    """
    if len(values) < LEAST_NODES:
        return None
    middle = statistics.median(values)
    sigmas = 4 + 10 / (len(values) - 2)  # the spread of a few is itself uncertain
    if unit not in UNITS_WITHOUT_A_FLOOR and min(values) >= 0 < middle:
        spread = statistics.median(abs(math.log(max(value / middle, 1e-9))) for value in values)
        ratio = max(LEAST_RATIO, math.exp(min(sigmas * MAD_TO_SIGMA * spread, 100)))
        return middle / ratio, middle * ratio
    spread = statistics.median(abs(value - middle) for value in values)
    reach = max(sigmas * MAD_TO_SIGMA * spread, LEAST_DIFFERENCES.get(unit, (LEAST_RATIO - 1) * abs(middle)))
    return middle - reach, middle + reach


def _judged(levels: list[Level], unit: str) -> dict[str, Any]:
    values = [level.value for level in levels]
    usual = usual_range(values, unit)
    low, high = usual or (-math.inf, math.inf)
    nodes = [
        {
            "site": level.node[0],
            "name": level.node[1],
            "value": level.value,
            "age_s": round(level.age_s),
            "outlier": "high" if level.value > high else "low" if level.value < low else None,
        }
        for level in sorted(levels, key=lambda level: -level.value)
    ]
    return {"median": statistics.median(values), "usual": usual, "nodes": nodes}
