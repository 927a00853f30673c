"""Whether to believe the PC's clock."""

from collections.abc import Mapping
from datetime import UTC, datetime

from edge.engine.clock import stamp

EARLIEST_S = datetime(2026, 1, 1, tzinfo=UTC).timestamp()  # this program is younger
DAY_S = 86400.0
MOST_BEHIND_S, MOST_AHEAD_S = DAY_S, 7 * DAY_S
LONGEST_PAUSE_S = 365 * DAY_S  # for which the daemon may have been off
CONVINCED_S = DAY_S  # then it was the earlier time that was wrong


class Calendar:
    """It holds the clock against the last time that was plausible, carried forward by the running time."""

    def __init__(self, state: Mapping[str, float] | None) -> None:
        self._zero_utc_s = state["zero_utc_s"] if state else None  # at a running time of zero
        self._before_step_s: float | None = None  # the same, before the last large step that was believed
        self._most_ahead_s = LONGEST_PAUSE_S
        self._doubted_since_s: float | None = None
        self._error_s = 0.0
        self.problem: str | None = None

    def state(self) -> dict[str, float] | None:
        """Give JSON that changes only when the clock has moved by a minute."""
        return None if self._zero_utc_s is None else {"zero_utc_s": round(self._zero_utc_s / 60) * 60}

    def check(self, utc_s: float, running_s: float) -> None:
        ahead_s = 0.0 if self._zero_utc_s is None else utc_s - running_s - self._zero_utc_s
        if self._doubted_since_s is None or abs(ahead_s - self._error_s) > MOST_BEHIND_S:
            self._doubted_since_s = running_s
        is_convinced = running_s - self._doubted_since_s >= CONVINCED_S
        is_undone = self._before_step_s is not None and abs(utc_s - running_s - self._before_step_s) <= MOST_BEHIND_S
        if utc_s >= EARLIEST_S and (-MOST_BEHIND_S <= ahead_s <= self._most_ahead_s or is_convinced or is_undone):
            if abs(ahead_s) > MOST_BEHIND_S:
                self._before_step_s = None if is_undone else self._zero_utc_s
            self._zero_utc_s, self._most_ahead_s = utc_s - running_s, MOST_AHEAD_S
            self._doubted_since_s, self._error_s, self.problem = None, 0.0, None
            return
        way = "ahead of" if ahead_s > 0 else "behind"
        why = "cannot be" if utc_s < EARLIEST_S else f"is {abs(ahead_s) / DAY_S:.0f} days {way} its last plausible time"
        self._error_s, self.problem = ahead_s, f"the PC's clock says {stamp(utc_s)[:10]}, which {why}"

    def best_guess_s(self, utc_s: float) -> float:
        """Correct a time from the PC's clock, while that is implausible."""
        return utc_s - self._error_s
