"""Findings and trends, as they are published."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.condition.diagnosis.forecast import Forecast
from edge.condition.diagnosis.scales import rounded, to_level, to_value
from edge.condition.diagnosis.trend import LASTING
from edge.condition.diagnosis.watch import NOTABLE, Watch
from edge.condition.diagnosis.wording import summary
from edge.engine.clock import stamp

Finding = dict[str, Any]


def finding(watches: Sequence[Watch], overheard_at: list[str], told_s: float) -> Finding:
    """Join the rises of one fault in one component. The forecast is that of the first to reach its limit."""
    rises = [watch.rise for watch in watches if watch.rise]
    is_alarm = any(rise.is_alarm for rise in rises)
    forecasts = [(found, watch) for watch in watches if (found := watch.forecast())]
    soonest = min(forecasts, key=lambda pair: pair[0].dates_s[1], default=None)
    lead, since_s = watches[0], min(rise.since_s for rise in rises)
    now_s = max(told_s, *(float(watch.history.times_s[-1]) for watch in watches))
    nearest = soonest[1] if soonest and not is_alarm else max(watches, key=_past_limit)
    evidence = {item["indicator"]: item for watch in watches for item in _evidence(watch)}
    component, fault = lead.subject.component, lead.fault
    growth, was_seen_healthy = soonest[0] if soonest else None, since_s > lead.history.times_s[0]
    words = summary(component, fault.name, since_s, now_s, growth, is_alarm=is_alarm, was_seen_healthy=was_seen_healthy)
    return {
        "component": component,
        "fault": fault.name,
        "level": "alarm" if is_alarm else "warning",
        "since": stamp(since_s),
        "evidence": list(evidence.values()),
        "advice": fault.advice,
        "forecast": _forecast(*soonest) if soonest and not is_alarm else None,
        "doubling_s": rounded(growth.doubling_s) if growth else None,
        "limit": {"indicator": name_of(nearest), "value": _limit(nearest), "default": nearest.has_default_limit},
        "confirmed": any(rise.is_confirmed for rise in rises),
        "also_heard_at": overheard_at,
        "summary": words,
    }


def name_of(watch: Watch) -> str:
    return f"{watch.subject.pipeline}.{watch.fault.size.indicator}"


def trend_view(watch: Watch) -> dict[str, Any] | None:
    """Give the course of a fault's size at the typical operating point, with its levels and its forecast."""
    normal, rise, size = watch.trend.normal, watch.rise, watch.fault.size
    if not normal:
        return None
    course = watch.trend.course()
    values = to_value(size, watch.trend.corrected(course, rise.typical if rise else normal.typical))
    healthy = float(to_value(size, watch.healthy))
    if size.floor is not None:  # what lies below it is judged as the floor, but drawn as it was read
        read = watch.history[size.indicator][course.rows]
        values = np.where(read < size.floor, read, values)
        as_read = rise.healthy_values.get(size.indicator) if rise else watch.quietest(size, math.inf)
        healthy = healthy if as_read is None else as_read
    threshold = rise.threshold if rise else float(watch.trend.threshold(LASTING, normal.scatter))
    curve = None
    if rise and rise.is_shown and not rise.is_alarm and (found := watch.forecast()):
        bands = zip(("low", "likely", "high"), to_value(size, rise.healthy + found.sizes), strict=True)
        curve = {"times_s": found.times_s.round(3).tolist(), **{key: list(map(rounded, row)) for key, row in bands}}
    return {
        "indicator": name_of(watch),
        "fault": watch.fault.name,
        "unit": watch.subject.units[size.indicator],
        "points": [[round(t, 3), rounded(value)] for t, value in zip(course.times_s.tolist(), values, strict=True)],
        "healthy": rounded(healthy),
        "threshold": rounded(to_value(size, watch.healthy + threshold)),
        "limit": _limit(watch),
        "forecast": curve,
    }


def _limit(watch: Watch) -> float:
    return rounded(to_value(watch.fault.size, watch.limit))


def _past_limit(watch: Watch) -> float:
    assert watch.rise
    return watch.rise.highest - watch.limit


def _evidence(watch: Watch) -> list[dict[str, Any]]:
    """List the fault's size and line, and whatever else has risen with them."""
    fault, rise, history = watch.fault, watch.rise, watch.history
    assert rise
    items = []
    for symptom in filter(None, (fault.size, fault.line, *fault.support)):
        read = history[symptom.indicator][history.times_s >= rise.seen_s]
        newest = next(reversed(read[~np.isnan(read)].tolist()), math.nan)
        value = float(to_value(symptom, rise.latest)) if symptom is fault.size else newest
        if (healthy := rise.healthy_values.get(symptom.indicator)) is None or math.isnan(value):
            continue
        if symptom in fault.support and not np.diff(to_level(symptom, [healthy, value]))[0] > NOTABLE / 2:
            continue
        name, unit = f"{watch.subject.pipeline}.{symptom.indicator}", watch.subject.units[symptom.indicator]
        items.append({"indicator": name, "value": rounded(value), "healthy": rounded(healthy), "unit": unit})
        if symptom.plain is not None and healthy == symptom.floor:  # it has never been seen healthy
            items[-1]["healthy_assumed"] = True
    return items


def _forecast(found: Forecast, watch: Watch) -> dict[str, Any]:
    dates = (None if date_s is None else stamp(date_s) for date_s in found.dates_s)
    return {
        "indicator": name_of(watch),
        "limit": _limit(watch),
        **dict(zip(("earliest", "likely", "latest"), dates, strict=True)),
        "doubling_s": rounded(found.doubling_s),
    }
