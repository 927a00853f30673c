"""One trend with its levels and its forecast, as SVG. On its logarithmic scale, steady doubling is straight."""

import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from html import escape
from typing import Any

from edge.engine.clock import EPOCH

WIDTH, HEIGHT = 860, 280
LEFT, RIGHT, TOP, BOTTOM = 60, 770, 10, 255
DAY_S = 86_400
STEPS_S = (1, 10, 60, 600, 1800, 3600, 10_800, 21_600, 43_200, *(DAY_S * n for n in (1, 2, 7, 14, 30, 91, 365, 3650)))
LEVELS = {"healthy": "healthy", "threshold": "finding", "limit": "limit for action"}


def chart(trend: Mapping[str, Any], title: str, *, is_dated: bool) -> str:
    curve = trend["forecast"] or {"times_s": [], "low": [], "likely": [], "high": []}
    times_s = [time_s for time_s, _ in trend["points"]] + curve["times_s"]
    values = [value for _, value in trend["points"]] + curve["low"] + curve["high"] + [trend[key] for key in LEVELS]
    is_linear = trend["unit"] == "dB" or min(values) <= 0
    first_s, span_s = min(times_s), max(times_s) - min(times_s) or 1.0

    def height(value: float) -> float:
        return value if is_linear else math.log10(value)

    low, high = height(min(values)), height(max(values))
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)

    def x(time_s: float) -> str:
        return f"{LEFT + (RIGHT - LEFT) * (time_s - first_s) / span_s:.1f}"

    def y(value: float) -> str:
        return f"{BOTTOM - (BOTTOM - TOP) * (height(value) - low) / (high - low):.1f}"

    def path(times_s: Iterable[float], values: Iterable[float]) -> str:
        return " ".join(f"{x(time_s)},{y(value)}" for time_s, value in zip(times_s, values, strict=True))

    parts = []
    for value in _linear_ticks(low, high) if is_linear else _logarithmic_ticks(low, high):
        parts.append(f'<line class="grid" x1="{LEFT}" x2="{RIGHT}" y1="{y(value)}" y2="{y(value)}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{y(value)}" dy="4" text-anchor="end">{value:g}</text>')
    for time_s, label in _time_ticks(first_s, span_s, is_dated=is_dated):
        parts.append(f'<line class="grid" x1="{x(time_s)}" x2="{x(time_s)}" y1="{TOP}" y2="{BOTTOM}"/>')
        parts.append(f'<text x="{x(time_s)}" y="{BOTTOM + 18}" text-anchor="middle">{label}</text>')
    for key, label in LEVELS.items():
        parts.append(f'<line class="{key}" x1="{LEFT}" x2="{RIGHT}" y1="{y(trend[key])}" y2="{y(trend[key])}"/>')
        parts.append(f'<text x="{RIGHT + 6}" y="{y(trend[key])}" dy="4">{label}</text>')
    if ahead_s := curve["times_s"]:
        outline = path(ahead_s + ahead_s[::-1], curve["low"] + curve["high"][::-1])
        parts.append(f'<polygon class="band" points="{outline}"/>')
        parts.append(f'<polyline class="likely" points="{path(ahead_s, curve["likely"])}"/>')
    parts += [f'<circle class="point" cx="{x(time_s)}" cy="{y(value)}" r="2.2"/>' for time_s, value in trend["points"]]
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'


def _linear_ticks(low: float, high: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10((high - low) / 4))
    step = next(decade * times for times in (1, 2, 5, 10) if (high - low) / (decade * times) <= 8)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _logarithmic_ticks(low: float, high: float) -> list[float]:
    decades = range(math.floor(low), math.ceil(high))
    ticks = (times * 10.0**decade for decade in decades for times in ((1, 2, 5) if high - low < 3.5 else (1,)))
    return [tick for tick in ticks if low <= math.log10(tick) <= high]


def _time_ticks(first_s: float, span_s: float, *, is_dated: bool) -> list[tuple[float, str]]:
    step_s = next((s for s in STEPS_S if span_s / s <= 8 and (is_dated or s >= DAY_S)), STEPS_S[-1])
    form = "%H:%M:%S" if step_s < 60 else "%d %b %H:%M" if step_s < DAY_S else "%d %b %Y"
    times_s = [step_s * n for n in range(math.ceil(first_s / step_s), math.floor((first_s + span_s) / step_s) + 1)]
    return [(t, format(EPOCH + timedelta(seconds=t), form) if is_dated else f"file {t // DAY_S + 1}") for t in times_s]
