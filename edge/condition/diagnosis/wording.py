"""A finding in one sentence."""

from datetime import timedelta

from edge.condition.diagnosis.forecast import Forecast
from edge.condition.diagnosis.normal import DAY_S
from edge.engine.clock import EPOCH
from pipelines.faults import UNEXPLAINED

UNITS_S = {"year": 31_557_600, "month": 2_629_800, "week": 604_800, "day": 86_400, "hour": 3600, "minute": 60}


def summary(
    component: str,
    fault: str,
    since_s: float,
    now_s: float,
    forecast: Forecast | None,
    *,
    is_alarm: bool,
    was_seen_healthy: bool,
) -> str:
    since = EPOCH + timedelta(seconds=since_s)
    hour = f", {since:%H:%M} UTC" if now_s - since_s < 3 * DAY_S else ""
    doubt = "" if was_seen_healthy else " or earlier"
    parts = [f"{component}: {in_words(fault)}, since {since.day} {since:%B %Y}{hour}{doubt}"]
    if forecast:
        parts.append(f"doubling every {_span(forecast.doubling_s)}")
    if is_alarm:
        parts.append("it has reached its limit for action")
    elif forecast:
        parts.append(f"likely to reach its limit {_when(forecast, now_s)} (a date for action, not of failure)")
    else:
        parts.append("no clear growth so far")
    return "; ".join(parts) + "."


def in_words(fault: str) -> str:
    return "an unexplained rise" if fault == UNEXPLAINED else fault.replace("_", " ")


def _when(forecast: Forecast, now_s: float) -> str:
    earliest_s, likely_s, latest_s = forecast.dates_s
    if likely_s <= now_s:
        return "at any time now"
    if latest_s is None:
        return f"in {_span(likely_s - now_s)} or so, or much later"
    return f"in {_span(max(0.0, earliest_s - now_s), latest_s - now_s)}"


def _span(low_s: float, high_s: float | None = None) -> str:
    """Give a length of time, or a range, in the largest unit of which it holds a few."""
    high_s = low_s if high_s is None else high_s
    fitting = ((name, size) for name, size in UNITS_S.items() if high_s >= (3 if size > DAY_S else 2) * size)
    unit, length_s = next(fitting, ("second", 1))
    low, high = round(low_s / length_s), max(1, round(high_s / length_s))
    if low == high:
        return f"{high} {unit}{'s' if high > 1 else ''}"
    return f"{low} to {high} {unit}s" if low else f"under {high} {unit}{'s' if high > 1 else ''}"
