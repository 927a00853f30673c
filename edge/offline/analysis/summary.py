"""What the readings of one recording come to, in bounded memory."""

import math
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from edge.config.rig import Config
from edge.engine.reading import Reading

SHOWN_REASONS = 5
KEPT_REASONS = 100
SHOWN_EVENTS = 20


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
        self._levels: dict[str, str] = {}
        self._events: deque[str] = deque(maxlen=SHOWN_EVENTS)

    def add(self, reading: Reading, events: list[dict[str, Any]]) -> None:
        for event in events:
            self._add_event(event)
        self.windows[reading.pipeline] += 1
        if reading.quality != "good":
            self._count_reason(f"{reading.pipeline} is {reading.quality}: {reading.reason}")
            return
        for name, value in reading.values.items():
            if value is None:
                self._count_reason(f"{reading.pipeline}.{name} is withheld: {reading.missing[name]}")
            else:
                self.spreads[reading.pipeline, name].add(value)

    def _add_event(self, event: dict[str, Any]) -> None:
        is_news = event["level"] != self._levels.get(event["alarm"], "normal")
        self._levels[event["alarm"]] = event["level"]
        if is_news:
            self._events.append(
                f"at {event['t']:g} s, alarm '{event['alarm']}' goes to {event['level']}: {event['text']}"
            )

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
        return Group(Text(self.title, "bold"), table, *reasons, *self._events, "")
