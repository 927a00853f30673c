"""What a benchmark reports."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
QUICK = "WINDEDGE_BENCH_QUICK"


def sized(whole: T, *, quick: T) -> T:
    """Choose the size of a sweep. The quick tier checks the same targets on less data."""
    return quick if os.environ.get(QUICK) else whole


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def is_met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        bounds = (("at most", self.at_most), ("at least", self.at_least))
        target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        verdict = f"  ({target}: {'met' if self.is_met else 'MISSED'})" if target else ""
        return f"{self.name}: {self.value:.4g} {self.unit}{verdict}"


def best_times_s(*actions: Callable[[], object], rounds: int) -> list[float]:
    """Time actions in turn, so that a busy machine slows them alike, and give the shortest time of each."""
    best_s = [float("inf")] * len(actions)
    for _ in range(rounds):
        for index, action in enumerate(actions):
            start_s = time.perf_counter()
            action()
            best_s[index] = min(best_s[index], time.perf_counter() - start_s)
    return best_s
