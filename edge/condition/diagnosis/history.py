"""A bounded sample of one pipeline's readings, which spans its whole life and is densest near the present.

Readings are dropped, never averaged, so each row keeps its own operating point and the scatter of a single reading.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipelines.window import Samples

MOST_ROWS = 256
KEPT_WHOLE = 16  # the newest rows
THINNING = 0.6  # the spacing of rows grows as this power of their age
STEPS_S = (-60.0, 5 * 365 * 86_400.0)  # a step of the time outside these is a clock being set right
TIME, SPEED, LOAD = range(3)


class History:
    def __init__(self, indicators: Sequence[str]) -> None:
        self._columns = {name: column for column, name in enumerate(indicators, start=LOAD + 1)}
        self._rows = np.empty((MOST_ROWS + 1, LOAD + 1 + len(indicators)))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, indicator: str) -> Samples:
        return self._rows[: self._count, self._columns[indicator]]

    @property
    def times_s(self) -> Samples:
        return self._rows[: self._count, TIME]

    @property
    def points(self) -> Samples:
        """The speed and the load of each row. NaN where one is not known."""
        return self._rows[: self._count, SPEED : LOAD + 1]

    def add(self, utc_s: float, point: tuple[float, float], values: Mapping[str, float | None]) -> float:
        """Append a row. Give the shift of all earlier times, which is zero unless the clock was set."""
        last_s = float(self.times_s[-1]) if self._count else utc_s - 1
        shift_s = 0.0 if STEPS_S[0] < utc_s - last_s < STEPS_S[1] else utc_s - last_s - 1
        self.times_s[:] += shift_s
        given = [math.nan if (value := values.get(name)) is None else value for name in self._columns]
        # Six digits keep the saved state small, and rounding now makes a restart change nothing.
        kept = (float(f"{value:.6g}") for value in (*point, *given))
        self._rows[self._count] = max(utc_s, last_s + shift_s + 1e-3), *kept
        self._count += 1
        if self._count > MOST_ROWS:
            self._thin()
        return shift_s

    def clear(self) -> None:
        self._count = 0

    def state(self) -> dict[str, Any]:
        names = ["speed", "load", *(f"values.{name}" for name in self._columns)]
        columns = self._rows[: self._count, SPEED:].T.tolist()
        return {
            "time_s": self.times_s.tolist(),
            **{
                name: [None if math.isnan(value) else value for value in column]
                for name, column in zip(names, columns, strict=True)
            },
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a state. An indicator that it lacks starts empty."""
        count = len(state["time_s"])
        names = ["time_s", "speed", "load", *(f"values.{name}" for name in self._columns)]
        rows = np.array([state.get(name, [None] * count) for name in names], np.float64).T
        if count > MOST_ROWS or not np.isfinite(rows[:, TIME]).all() or (np.diff(rows[:, TIME]) <= 0).any():
            raise ValueError("its times are out of order")
        self._rows[:count], self._count = rows, count

    def _thin(self) -> None:
        """Drop the row that leaves the smallest hole for its age."""
        times_s = self.times_s[: 1 - KEPT_WHOLE]
        holes = (times_s[2:] - times_s[:-2]) / (self.times_s[-1] - times_s[1:-1]) ** THINNING
        row = 1 + int(holes.argmin())
        self._rows[row : self._count - 1] = self._rows[row + 1 : self._count]
        self._count -= 1
