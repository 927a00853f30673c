"""What the readings of one recording come to, in bounded memory."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from edge.config.rig import Config
from edge.engine.reading import Reading

SHOWN_REASONS = 5
KEPT_REASONS = 100
SHOWN_EVENTS = 6  # the first and the last so many of each alarm, so that one that flaps hides no other


@dataclass
class _Spread:
    unit: str
    count: int = 0
    total: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    def add(self, value: float) -> None:
        self.count, self.total = self.count + 1, self.total + value
        self.low, self.high = min(self.low, value), max(self.high, value)

    def cells(self) -> list[str]:
        figures = (self.total / self.count, self.low, self.high) if self.count else ()
        return [f"{figure:.6g}" for figure in figures] or ["-"] * 3


@dataclass
class _Course:
    """The changes of one alarm's level."""

    level: str = "normal"
    lines: list[tuple[float, str]] = field(default_factory=list)
    left_out: int = 0

    def add(self, event: dict[str, Any]) -> None:
        if event["level"] == self.level:
            return
        self.level, t = event["level"], event["t"]
        self.lines.append((t, f"at {t:g} s, alarm '{event['alarm']}' goes to {self.level}: {event['text']}"))
        if len(self.lines) > 2 * SHOWN_EVENTS:
            del self.lines[SHOWN_EVENTS]
            self.left_out += 1


class Summary:
    def __init__(self, title: str, config: Config) -> None:
        self.title = f"{title} (simulated)" if config.is_simulated else title
        self.windows = Counter(dict.fromkeys(config.plans, 0))
        self.spreads = {
            (name, value): _Spread(indicator.unit)
            for name, plan in config.plans.items()
            for value, indicator in plan.pipeline.indicators.items()
        }
        self._reasons: Counter[str] = Counter()
        self._courses: dict[str, _Course] = {}

    def add(self, reading: Reading, events: list[dict[str, Any]]) -> None:
        for event in events:
            self._courses.setdefault(event["alarm"], _Course()).add(event)
        self.windows[reading.pipeline] += 1
        if reading.quality != "good":
            self._count_reason(f"{reading.pipeline} is {reading.quality}: {reading.reason}")
            return
        for name, value in reading.values.items():
            if value is None:
                self._count_reason(f"{reading.pipeline}.{name} is withheld: {reading.missing[name]}")
            else:
                self.spreads[reading.pipeline, name].add(value)

    def _count_reason(self, reason: str) -> None:
        self._reasons[reason if reason in self._reasons or len(self._reasons) < KEPT_REASONS else "other reasons"] += 1

    def __rich__(self) -> Group:
        table = Table("indicator", "unit", box=None, pad_edge=False)
        for heading in ("mean", "min", "max", "good windows"):
            table.add_column(heading, justify="right")
        for (pipeline, name), spread in self.spreads.items():
            table.add_row(
                f"{pipeline}.{name}", spread.unit, *spread.cells(), f"{spread.count}/{self.windows[pipeline]}"
            )
        reasons = [f"{count} x {reason}" for reason, count in self._reasons.most_common(SHOWN_REASONS)]
        events = [line for _, line in sorted(line for course in self._courses.values() for line in course.lines)]
        more = [f"alarm '{name}' changed {c.left_out} more times" for name, c in self._courses.items() if c.left_out]
        return Group(Text(self.title, "bold"), table, *reasons, *events, *more, "")
