"""A finding in one sentence."""

from datetime import timedelta

from edge.condition.diagnosis.forecast import Forecast
from edge.engine.clock import EPOCH
from pipelines.faults import UNEXPLAINED

UNITS_S = {"year": 31_557_600, "month": 2_629_800, "week": 604_800, "day": 86_400, "hour": 3600, "minute": 60}


def summary(
    component: str, fault: str, since_s: float, now_s: float, forecast: Forecast | None, *, is_alarm: bool
) -> str:
    since = EPOCH + timedelta(seconds=since_s)
    hour = f", {since:%H:%M} UTC" if now_s - since_s < 3 * UNITS_S["day"] else ""
    parts = [f"{component}: {in_words(fault)}, since {since.day} {since:%B %Y}{hour}"]
    if is_alarm:
        parts.append("it has reached its limit for action")
    if forecast:
        earliest_s, _, latest_s = (None if date_s is None else max(0.0, date_s - now_s) for date_s in forecast.dates_s)
        parts.append(f"doubling every {_span(forecast.doubling_s)}")
        when = _span(earliest_s or 0.0, latest_s) if latest_s is not None else f"{_span(earliest_s or 0.0)} or more"
        if not is_alarm:
            parts.append(f"likely to reach its limit in {when} (a date for action, not of failure)")
    elif not is_alarm:
        parts.append("no clear growth")
    return "; ".join(parts) + "."


def in_words(fault: str) -> str:
    return "an unexplained rise" if fault == UNEXPLAINED else fault.replace("_", " ")


def _span(low_s: float, high_s: float | None = None) -> str:
    """Give a length of time, or a range, in the largest unit of which it holds a few."""
    high_s = low_s if high_s is None else high_s
    unit, length_s = next(((name, size) for name, size in UNITS_S.items() if high_s >= 2.5 * size), ("second", 1))
    low, high = round(low_s / length_s), max(1, round(high_s / length_s))
    if low == high:
        return f"{high} {unit}{'s' if high > 1 else ''}"
    return f"{low} to {high} {unit}s" if low else f"under {high} {unit}{'s' if high > 1 else ''}"
