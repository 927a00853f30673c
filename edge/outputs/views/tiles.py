"""A component in one word and one number."""

from collections.abc import Mapping, Sequence
from typing import Any

from edge.condition.alarms.states import LEVELS

SPARK_POINTS = 30
SPARK_HEIGHT = 40


def state_of(alarm_level: str | None, diagnosis: Mapping[str, Any] | None, *, is_doubted: bool) -> str:
    """Join the worst alarm, if there are alarms, with the findings. It is normal only when all that judges can see."""
    findings, status = (diagnosis["findings"], diagnosis["status"]) if diagnosis else ([], None)
    level: str = max([alarm_level or "normal", *(found["level"] for found in findings)], key=LEVELS.index)
    if level != "normal":
        return level
    if is_doubted:
        return "unknown"
    if alarm_level or status == "watching":
        return "normal"
    return {"blind": "unknown", "learning": "learning"}.get(status or "", "measuring")


def evidence_of(diagnosis: Mapping[str, Any] | None) -> list[str]:
    """Name the indicators behind the findings, the most telling first."""
    return [item["indicator"] for found in (diagnosis["findings"] if diagnosis else ()) for item in found["evidence"]]


def spark(values: Sequence[float | None], limits: Sequence[float] = ()) -> list[int | None]:
    """Give a trend in a few small numbers. Its scale holds the nearest limit or zero, or noise would look grave."""
    shown = values[:: -max(1, -(-len(values) // SPARK_POINTS))][::-1]
    known = [value for value in shown if value is not None]
    ends = [*known, min(limits, key=lambda limit: abs(limit - known[-1]), default=0) if known else 0]
    low, high = min(ends), max(ends)
    return [None if value is None else round(SPARK_HEIGHT * (value - low) / (high - low or 1)) for value in shown]
